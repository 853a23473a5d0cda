"""Turn an exported fusion network's trunk into 8-bit arithmetic, which runs two to three times as fast.

Each channel gets a range of its own, folded into the weights on either side. The gates stay in floating point, so
aligned detail still passes through exactly.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from torch import Tensor, nn

from training.model import Deinterlacer, Fusion, Residual
from vsr_cli.arrays import Array, floats

_WEIGHT_PEAK = 63  # without VNNI, x86 adds pairs of products in 16 bits, which 8-bit weights can overflow
_KEPT = 0.9998  # of a channel's values, the share that is not clipped
_INPUT_RANGE = 3.2
_BLOCK = 16  # channels; ONNX Runtime's fast kernels need a multiple


@dataclass(frozen=True)
class _Tensor:
    name: str
    ranges: Array
    signed: bool

    @property
    def step(self) -> float:
        return 1 / 127 if self.signed else 1 / 255


def _observe(network: Fusion | Deinterlacer, exercise: Callable[[], object]) -> dict[nn.Module, tuple[Array, Array]]:
    """For each layer: the mean of each input channel, and the range of each output channel."""
    seen: dict[nn.Module, list[list[Tensor]]] = {}

    def note(layer: nn.Module, inputs: tuple[Tensor], output: Tensor) -> None:
        seen.setdefault(layer, []).append([inputs[0].mean((0, 2, 3)), output.transpose(0, 1).flatten(1)[:, ::3].abs()])

    hooks = [layer.register_forward_hook(note) for layer in network.trunk.modules()]
    with torch.no_grad():
        exercise()
    for hook in hooks:
        hook.remove()
    return {
        layer: (np.mean([mean for mean, _ in calls], 0), np.quantile(np.hstack([v for _, v in calls]), _KEPT, 1) + 1e-3)
        for layer, calls in seen.items()
    }


class _Builder:
    def __init__(self, observed: dict[nn.Module, tuple[Array, Array]]) -> None:
        self.observed = observed
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def node(self, kind: str, *inputs: Any, **attributes: Any) -> str:
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        self.nodes.append(helper.make_node(kind, names, [f"q{len(self.nodes)}"], **attributes))
        return self.nodes[-1].output[0]

    def _constant(self, value: Any) -> str:
        self.constants.append(numpy_helper.from_array(np.asarray(value), f"c{len(self.constants)}"))
        return self.constants[-1].name

    @staticmethod
    def coding(tensor: _Tensor) -> tuple[Any, Any]:
        return np.float32(tensor.step), np.uint8(128 * tensor.signed)

    def run(self, layers: list[nn.Module], x: _Tensor, wanted: Array | None = None) -> _Tensor:
        """`wanted` fixes the last convolution's ranges, where its result must match what it is added to."""
        for at, layer in enumerate(layers):
            rest = layers[at + 1 :]
            if isinstance(layer, nn.Conv2d):
                after = rest[0] if rest and isinstance(rest[0], nn.ReLU) else layer
                ranges = self.observed[after][1]
                for block in takewhile(lambda other: isinstance(other, Residual), rest[1:]):
                    ranges = np.maximum(ranges, self.observed[block][1])
                last = wanted is not None and not any(isinstance(other, nn.Conv2d) for other in rest)
                x = self.convolve(layer, x, wanted if last and wanted is not None else ranges, after is layer)
            elif isinstance(layer, Residual):
                branch, total = self.run(_flat(layer), x, x.ranges), _Tensor("", x.ranges, True)
                operands = x.name, *self.coding(x), branch.name, *self.coding(branch), *self.coding(total)
                x = _Tensor(self.node("QLinearAdd", *operands, domain="com.microsoft"), x.ranges, True)
            elif isinstance(layer, nn.Upsample):
                x = _Tensor(self.double(x), x.ranges, x.signed)
        return x

    def convolve(self, layer: nn.Conv2d, x: _Tensor, ranges: Array, signed: bool) -> _Tensor:
        assert layer.bias is not None
        weights = layer.weight.detach().numpy() * x.ranges[:, None, None] / ranges[:, None, None, None]
        steps = np.abs(weights).max((1, 2, 3)) / _WEIGHT_PEAK + 1e-12
        whole = np.rint(weights / steps[:, None, None, None])
        # Rounding the weights would shift the mean; the bias takes that up.
        shift = (weights - whole * steps[:, None, None, None]).sum((2, 3)) @ (self.observed[layer][0] / x.ranges)
        bias = np.rint((layer.bias.detach().numpy() / ranges + shift) / (steps * x.step))
        spare, out = (0, -len(whole) % _BLOCK), _Tensor("", ranges, signed)
        filters = (
            np.pad(whole, [spare, *[(0, 0)] * 3]).astype(np.int8),
            floats(np.pad(steps, spare, "edge")),
            np.int8(0),
        )
        operands = x.name, *self.coding(x), *filters, *self.coding(out), np.pad(bias, spare).astype(np.int32)
        return _Tensor(
            self.node("QLinearConv", *operands, pads=[*layer.padding] * 2, strides=layer.stride), ranges, signed
        )

    def double(self, x: _Tensor) -> str:
        """Nearest-neighbour enlargement, as block copies in the channels-last order that the convolutions run in."""
        last = self.node("Transpose", x.name, perm=[0, 2, 3, 1])
        wide = self.node("Reshape", self.node("Concat", last, last, axis=3), [0, 0, -1, len(x.ranges)])
        shape = self.node("Mul", self.node("Shape", wide), [1, 2, 1, 1])
        return self.node(
            "Transpose", self.node("Reshape", self.node("Concat", wide, wide, axis=2), shape), perm=[0, 3, 1, 2]
        )


def _flat(module: nn.Module) -> list[nn.Module]:
    """The layers in order, residual blocks staying whole."""
    return [
        layer for child in module.children() for layer in (_flat(child) if type(child) is nn.Sequential else [child])
    ]


def quantise(model: onnx.ModelProto, network: Fusion | Deinterlacer, exercise: Callable[[], object]) -> onnx.ModelProto:
    """`exercise` runs the network on typical inputs."""
    builder = _Builder(_observe(network, exercise))
    first = _Tensor(
        builder.node("Transpose", "features", perm=[0, 3, 1, 2]), np.full(network.channels, _INPUT_RANGE), True
    )
    last = builder.run(_flat(network.trunk), first)
    # The graph starts and ends in bytes, channels last; vsr_cli/native/int8/packing.py does the rest.
    ends = (
        [helper.make_tensor_value_info(name, onnx.TensorProto.UINT8, [1, "height", "width", channels])]
        for name, channels in (
            ("features", network.channels),
            (builder.node("Transpose", last.name, perm=[0, 2, 3, 1]), _BLOCK),
        )
    )
    graph = helper.make_graph(builder.nodes, "fusion", *ends, builder.constants)
    domains = [*model.opset_import, helper.make_opsetid("com.microsoft", 1)]
    quantised = helper.make_model(graph, opset_imports=domains, ir_version=model.ir_version)
    steps = {"in": _INPUT_RANGE * first.step, "out": (last.ranges * last.step).tolist()}
    helper.set_model_props(quantised, {end: json.dumps(value) for end, value in steps.items()})
    return quantised
