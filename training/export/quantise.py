"""Turn a trunk into 8-bit arithmetic, which runs two to three times as fast.

Each channel gets a range of its own, folded into the weights on either side.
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

from training.models.trunk import Residual, Trunk
from vsr_cli.arrays import Array, floats
from vsr_cli.networks.features import RANGE

_WEIGHT_SUM = 128  # without VNNI, x86 adds the products of a few weights and bytes in 16 bits
_KEPT = 0.9998  # of a channel's values, the share that is not clipped
_BLOCK = 8  # channels that the row kernel makes at once
_SAMPLES = 32_000  # values of each channel that are kept from one call
OPSET, IR_VERSION = 17, 8


@dataclass(frozen=True)
class _Tensor:
    name: str
    ranges: Array
    signed: bool

    @property
    def step(self) -> float:
        return 1 / 127 if self.signed else 1 / 255


def _observe(network: Trunk, exercise: Callable[[], object]) -> dict[nn.Module, tuple[Array, Array]]:
    """Run the network, and return each layer's mean input and range of output, channel by channel."""
    seen: dict[nn.Module, list[list[Tensor]]] = {}

    def note(layer: nn.Module, inputs: tuple[Tensor], output: Tensor) -> None:
        values = output.transpose(0, 1).flatten(1)
        stride = values.shape[1] // _SAMPLES | 1  # odd, to meet every phase of the levels
        seen.setdefault(layer, []).append([inputs[0].mean((0, 2, 3)), values[:, ::stride].abs()])

    hooks = [layer.register_forward_hook(note) for layer in network.modules()]
    with torch.no_grad():
        exercise()
    for hook in hooks:
        hook.remove()
    return {
        layer: (np.mean([mean for mean, _ in calls], 0), np.quantile(np.hstack([v for _, v in calls]), _KEPT, 1) + 1e-3)
        for layer, calls in seen.items()
    }


def _rounded(weights: Array) -> tuple[Array, Array]:
    """Round filters to whole numbers, and return each one's step, the finest at which no 16-bit sum can overflow."""

    def largest(values: Array) -> Array:
        pairs = values.reshape(len(values), -1, 2, *values.shape[2:])
        return np.asarray(np.max([np.maximum(sign * pairs, 0).sum((2, 4)) for sign in (1, -1)], (0, 2, 3)))

    steps = np.maximum(largest(weights) / (_WEIGHT_SUM - 1), 1e-6)  # or an empty filter's bias would pass 32 bits
    while (over := largest(whole := np.rint(weights / steps[:, None, None, None])) > _WEIGHT_SUM).any():
        steps[over] *= 1.01
    return whole, steps


class _Builder:
    """Builds the 8-bit graph, a layer at a time."""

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
        """Add the nodes for some layers.

        `wanted` fixes the last convolution's ranges, where it must match what it is added to.
        """
        for at, layer in enumerate(layers):
            rest = layers[at + 1 :]
            if isinstance(layer, nn.Conv2d):
                after = rest[0] if rest and isinstance(rest[0], nn.ReLU) else layer
                ranges = self.observed[after][1]
                for block in takewhile(lambda other: isinstance(other, Residual), rest[1:]):
                    ranges = np.maximum(ranges, self.observed[block][1])
                shuffled = bool(rest) and isinstance(rest[0], nn.PixelShuffle)
                if wanted is not None and not any(isinstance(other, nn.Conv2d) for other in rest):
                    ranges = wanted.repeat(4 if shuffled else 1)
                x = self.convolve(layer, x, ranges, after is layer, shuffled)
            elif isinstance(layer, Residual):
                branch, total = self.run(_flat(layer), x, x.ranges), _Tensor("", x.ranges, True)
                operands = x.name, *self.coding(x), branch.name, *self.coding(branch), *self.coding(total)
                x = _Tensor(self.node("QLinearAdd", *operands, domain="com.microsoft"), x.ranges, True)
            elif isinstance(layer, nn.Upsample | nn.PixelShuffle):
                x = self.double(x, isinstance(layer, nn.PixelShuffle))
        return x

    def convolve(self, layer: nn.Conv2d, x: _Tensor, ranges: Array, signed: bool, shuffled: bool) -> _Tensor:
        """Add a quantised convolution. With `shuffled`, its channels are put in order of their corner of the cell."""
        assert layer.bias is not None
        weights = layer.weight.detach().numpy() * x.ranges[:, None, None] / ranges[:, None, None, None]
        whole, steps = _rounded(np.pad(weights, [(0, 0), (0, -weights.shape[1] % 4), (0, 0), (0, 0)]))
        # Rounding the weights would shift the mean; the bias takes that up.
        shift = (weights - whole[:, : weights.shape[1]] * steps[:, None, None, None]).sum((2, 3)) @ (
            self.observed[layer][0] / x.ranges
        )
        bias = np.rint((layer.bias.detach().numpy() / ranges + shift) / (steps * x.step)).clip(-(2**30), 2**30)
        order = np.arange(len(whole)).reshape(-1, 4 if shuffled else 1).T.ravel()
        whole, steps, bias, ranges = (values[order] for values in (whole, steps, bias, ranges))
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

    def double(self, x: _Tensor, shuffled: bool) -> _Tensor:
        """Add an enlargement by two, as block copies in the channels-last order that the convolutions run in."""
        last, count = self.node("Transpose", x.name, perm=[0, 2, 3, 1]), len(x.ranges) // (4 if shuffled else 1)
        if shuffled:
            halves = (self.node("Slice", last, [i * 2 * count], [(i + 1) * 2 * count], [3]) for i in range(2))
        else:
            halves = (self.node("Concat", last, last, axis=3) for _ in range(2))
        upper, lower = (self.node("Reshape", half, [0, 0, -1, count]) for half in halves)
        shape = self.node("Mul", self.node("Shape", upper), [1, 2, 1, 1])
        rows = self.node("Reshape", self.node("Concat", upper, lower, axis=2, doc_string=str(count)), shape)
        return _Tensor(self.node("Transpose", rows, perm=[0, 3, 1, 2]), x.ranges[:count], x.signed)


def _flat(module: nn.Module) -> list[nn.Module]:
    """List a module's layers in order, keeping residual blocks whole."""
    return [
        layer for child in module.children() for layer in (_flat(child) if type(child) is nn.Sequential else [child])
    ]


def quantise(network: Trunk, exercise: Callable[[], object]) -> onnx.ModelProto:
    """Convert a trunk to an 8-bit ONNX graph.

    `exercise` runs the network on typical inputs, to find each channel's range.
    """
    builder, size = _Builder(_observe(network, exercise)), network.size
    first = _Tensor(builder.node("Transpose", "features", perm=[0, 3, 1, 2]), np.full(network.size.inputs, RANGE), True)
    last = builder.run(_flat(network), first)
    # The graph starts and ends in bytes, channels last; vsr_cli/native/int8/packing.py does the rest.
    ends = (
        [helper.make_tensor_value_info(name, onnx.TensorProto.UINT8, [1, "height", "width", channels])]
        for name, channels in (
            ("features", size.inputs + -size.inputs % 4),
            (builder.node("Transpose", last.name, perm=[0, 2, 3, 1]), size.outputs + -size.outputs % _BLOCK),
        )
    )
    graph = helper.make_graph(builder.nodes, "trunk", *ends, builder.constants)
    domains = [helper.make_opsetid("", OPSET), helper.make_opsetid("com.microsoft", 1)]
    quantised = helper.make_model(graph, opset_imports=domains, ir_version=IR_VERSION)
    steps = {"in": RANGE * first.step, "out": (last.ranges * last.step).tolist()}
    helper.set_model_props(quantised, {end: json.dumps(value) for end, value in steps.items()})
    return quantised
