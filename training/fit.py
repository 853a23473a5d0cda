"""The training loop: seeded, and resumed exactly from its last checkpoint."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import click
import numpy as np
import torch
from torch import nn

from training.data import tracks
from training.data.sets import Clips
from training.loader import made_ahead
from training.muon import Muon
from training.stages import Batches, Recipe, Step
from training.tensors import Batch

_WARM_UP = 100  # steps
_ADAM_SHARE, _CRITIC_SHARE = 0.12, 0.1  # of the recipe's rate, which is Muon's
_STEPS_BETWEEN_SCORES = 1000


@dataclass
class Progress:
    """How far a run has come."""

    batch_scale: int
    steps: int = 0
    seconds: float = 0  # on the clock
    core_seconds: float = 0  # of the training process


class Optimisers:
    """Muon for a network's inner filters, and Adam for the rest of it and for any critic that learns beside it."""

    def __init__(self, network: nn.Module, judges: nn.Module, rate: float) -> None:
        inner = {name: p for name, p in network.named_parameters() if p.ndim == 4 and "last" not in name}
        others = [p for name, p in network.named_parameters() if name not in inner]
        groups = [{"params": others}, {"params": list(judges.parameters())}]
        adam = torch.optim.AdamW(groups, betas=(0.9, 0.99), weight_decay=0, fused=True)
        self.both = Muon(inner.values(), rate, 0.02), adam
        self._network, self._rates = network, (rate, rate * _ADAM_SHARE, rate * _CRITIC_SHARE)

    def lower(self, loss: torch.Tensor, pace: float) -> None:
        """Take one step against the loss, at that share of the full rate."""
        loss.backward()  # type: ignore[no-untyped-call]
        nn.utils.clip_grad_norm_(self._network.parameters(), 10)
        for group, rate in zip((g for each in self.both for g in each.param_groups), self._rates, strict=True):
            group["lr"] = rate * pace
        for optimiser in self.both:
            optimiser.step()
            optimiser.zero_grad()


def _batch_maker(batches: Batches, load: Callable[[str], Clips], seed: int) -> Callable[[int], Batch]:
    """Return the function with which a worker makes a step's batch. Tensors reach the trainer in shared memory."""
    sampler = batches.sampler(load("train"), seed)

    def make(number: int) -> Batch:
        arrays = sampler(number, np.random.default_rng([seed, 1, number]))
        return {name: torch.from_numpy(values) for name, values in arrays.items()}

    return make


@dataclass(frozen=True)
class Run:
    """The training of one stage, on the device that its network and its judges are on."""

    recipe: Recipe
    network: nn.Module
    judges: nn.ModuleDict
    load: Callable[[str], Clips]  # the "train" or the "valid" part of the data; it is sent to the workers
    checkpoint: Path
    workers: int = 0
    minutes: float | None = None  # the schedule fits this time, instead of the recipe's steps

    def _share_done(self, progress: Progress) -> float:
        return progress.seconds / (60 * self.minutes) if self.minutes else progress.steps / self.recipe.steps

    def _resume(self, parts: list[Any]) -> Progress:
        """Load the checkpoint, if there is one, into the networks and the optimisers."""
        if not self.checkpoint.exists():
            return Progress(self.recipe.batch_scale)
        saved = torch.load(self.checkpoint, "cpu", weights_only=True)
        progress = Progress(**saved["progress"])
        if progress.batch_scale != self.recipe.batch_scale:
            raise click.ClickException(f"{self.checkpoint}: was begun with --batch-scale {progress.batch_scale}")
        for part, state in zip(parts, saved["states"], strict=True):
            part.load_state_dict(state)
        return progress

    def _save(self, parts: list[Any], progress: Progress) -> None:
        # Checked here and not in each step, where it would wait for the device.
        if not all(weights.isfinite().all() for weights in self.network.parameters()):
            raise click.ClickException(f"{self.checkpoint.stem}: the weights diverged before step {progress.steps}")
        unfinished = self.checkpoint.with_suffix(".part")
        torch.save({"states": [part.state_dict() for part in parts], "progress": vars(progress)}, unfinished)
        unfinished.replace(self.checkpoint)

    def _report(self, progress: Progress) -> None:
        with torch.no_grad():
            score = self.recipe.batches.validate(self.network, self.load("valid"))
        click.echo(f"step {progress.steps}, {progress.seconds / 60:.1f} minutes: {score}")

    def fit(self) -> Progress:
        """Train to the end of the schedule, with a checkpoint after each round."""
        batches, seed = self.recipe.scaled_batches(), self.recipe.seed
        self.network.to(memory_format=torch.channels_last).train()  # type: ignore[call-overload]
        optimisers = Optimisers(self.network, self.judges, self.recipe.rate)
        parts = [self.network, self.judges, *optimisers.both]
        progress, states = self._resume(parts), dict[int, tuple[torch.Tensor, torch.Tensor]]()
        began, core_began = time.monotonic() - progress.seconds, time.process_time() - progress.core_seconds
        set_up, device = partial(_batch_maker, batches, self.load, seed), next(self.network.parameters()).device
        coming = made_ahead(set_up, count(progress.steps), self.workers, device.type == "cuda")
        while (done := self._share_done(progress)) < 1:
            step = Step(progress.steps, np.random.default_rng([seed, 2, progress.steps]), self.judges, states)
            batch = {name: values.to(device, non_blocking=True) for name, values in next(coming).items()}
            loss = batches.batch_loss(self.network, batch, step)
            optimisers.lower(loss, min((step.number + 1) / _WARM_UP, 1, 0.01 + (1 - done) / 0.8))
            progress.steps += 1
            progress.seconds, progress.core_seconds = time.monotonic() - began, time.process_time() - core_began
            is_last = self._share_done(progress) >= 1
            if is_last or progress.steps % tracks.ROUND == 0:
                self._save(parts, progress)
            if is_last or progress.steps % _STEPS_BETWEEN_SCORES == 0:
                self._report(progress)
        return progress
