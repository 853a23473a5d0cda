"""Muon for convolutions: momentum, orthogonalised before it is applied (Jordan et al., 2024)."""

from collections.abc import Iterable

import torch
from torch import Tensor


class Muon(torch.optim.Optimizer):
    """The Muon optimiser. PyTorch's own takes only matrices, and this one flattens each filter into a row."""

    def __init__(self, weights: Iterable[Tensor], lr: float, decay: float) -> None:
        super().__init__(weights, {"lr": lr, "decay": decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        for group in self.param_groups:
            alike: dict[torch.Size, list[Tensor]] = {}  # filters of one shape share each product
            for weight in group["params"]:
                alike.setdefault(weight.shape, []).append(weight)
            for weights in alike.values():
                gradients = torch.stack([weight.grad.flatten(1) for weight in weights])  # type: ignore[union-attr]
                state = self.state[weights[0]]
                state["momentum"] = state.get("momentum", torch.zeros_like(gradients)).lerp(gradients, 0.05)
                updates = _orthogonalise(gradients.lerp(state["momentum"], 0.95))
                for weight, update in zip(weights, updates, strict=True):
                    weight.mul_(1 - group["lr"] * group["decay"]).sub_(update.view(weight.shape), alpha=group["lr"])


def _orthogonalise(matrices: Tensor) -> Tensor:
    """Take every singular value of each matrix to about 1, by Newton-Schulz steps."""
    if matrices.shape[1] > matrices.shape[2]:
        return _orthogonalise(matrices.mT).mT.contiguous()
    matrices = matrices / (torch.linalg.matrix_norm(matrices, keepdim=True) + 1e-12)
    for _ in range(5):
        gram = matrices @ matrices.mT
        matrices = matrices.baddbmm(gram.baddbmm(gram, gram, beta=-4.775, alpha=2.0315), matrices, beta=3.4445)
    return matrices
