"""The training loop: seeded, and resumed exactly from its last checkpoint."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from training.muon import Muon

ROUND = 250  # steps between checkpoints; each round has a seed of its own


def fit(
    network: nn.Module,
    losses: Callable[[Generator], Iterator[Tensor]],
    validate: Callable[[], str],
    checkpoint: Path,
    steps: int,
    rate: float,
    seed: int,
) -> float:
    """Train on the device that the network is on, and return the processor seconds that all its steps have taken."""
    network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    inner = {name: p for name, p in network.named_parameters() if p.ndim == 4 and "last" not in name}
    others = [p for name, p in network.named_parameters() if name not in inner]
    optimisers = (
        Muon(inner.values(), rate, 0.02),
        torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=0, fused=True),
    )
    step, seconds = 0, 0.0
    if checkpoint.exists():
        saved = torch.load(checkpoint, "cpu", weights_only=True)
        step, seconds = saved["step"], saved["seconds"]
        network.load_state_dict(saved["weights"])
        for optimiser, state in zip(optimisers, saved["optimisers"], strict=True):
            optimiser.load_state_dict(state)
    while step < steps:
        began = time.process_time()
        network.train()
        batches = losses(np.random.default_rng([seed, step]))
        for _ in range(min(ROUND, steps - step)):
            pace = min((step + 1) / 100, 1, 0.01 + (1 - step / steps) / 0.8)
            network.zero_grad()
            next(batches).backward()  # type: ignore[no-untyped-call]
            nn.utils.clip_grad_norm_(network.parameters(), 10, error_if_nonfinite=True, foreach=True)
            for optimiser, share in zip(optimisers, (1, 0.12), strict=True):
                optimiser.param_groups[0]["lr"] = rate * share * pace
                optimiser.step()
            step += 1
        seconds += time.process_time() - began
        states = [optimiser.state_dict() for optimiser in optimisers]
        partial = checkpoint.with_suffix(".part")
        torch.save({"weights": network.state_dict(), "optimisers": states, "step": step, "seconds": seconds}, partial)
        partial.replace(checkpoint)
        if step % (4 * ROUND) == 0 or step == steps:
            with torch.no_grad():
                print(f"step {step}, {seconds / 60:.1f} core-minutes: {validate()}", flush=True)
    return seconds
