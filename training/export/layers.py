"""Lay out an 8-bit graph as `vsr_cli.native.int8.network` runs it."""

import io
import json
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from vsr_cli.arrays import Array, floats
from vsr_cli.native.int8 import network as native


def lay_out(model: onnx.ModelProto) -> bytes:
    """An .npz file, from a graph that `quantise` made."""
    constants = {tensor.name: numpy_helper.to_array(tensor) for tensor in model.graph.initializer}
    layers = [[native.LOAD, 0, 0, 0, model.graph.input[0].type.tensor_type.shape.dim[3].dim_value // 4, 128, 0, 0]]
    weights: list[Array] = []
    biases: list[Array] = []
    scales: list[Array] = []

    def add(kind: int, source: int, planes: int = 0, zero: Any = None, other: int = 0, reach: int = 0) -> int:
        planes, zero = planes or layers[source][native.PLANES], layers[source][native.ZERO] if zero is None else zero
        layers.append([kind, source, other, reach, planes, int(zero), sum(map(len, weights)), sum(map(len, biases))])
        return len(layers) - 1

    def convolve(source: int, stride: int, *operands: Array) -> int:
        step, zero, filters, steps, _, out_step, out_zero, bias = operands
        if stride == 2:
            source = add(native.HALVE, source, 4 * layers[source][native.PLANES])
            filters = filters.transpose(0, 2, 3, 1).reshape(len(filters), -1, 1, 1)
        count, _, side, _ = filters.shape
        made = add(native.CONVOLVE, source, count // 4, out_zero, reach=side // 2)
        # By block of channels, row, plane, column and channel.
        ordered = filters.reshape(count // native.CHANNELS, native.CHANNELS, -1, 4, side, side).transpose(
            0, 4, 2, 5, 1, 3
        )
        weights.append(ordered.ravel().view(np.int32))
        biases.append((bias - int(zero) * filters.sum((1, 2, 3), np.int64)).astype(np.int32))
        scales.append(step * steps / out_step)
        return made

    at = {"features": 0}
    for node in model.graph.node:
        made, notes = at[node.input[0]], {a.name: helper.get_attribute_value(a) for a in node.attribute}
        if node.op_type == "QLinearConv":
            made = convolve(made, notes["strides"][0], *(constants[name] for name in node.input[1:]))
        elif node.op_type == "QLinearAdd":
            made = add(native.ADD, made, zero=128, other=at[node.input[3]])
        elif node.op_type == "Concat" and notes["axis"] == 2:  # an enlargement, which notes its channels
            made = add(native.DOUBLE, made, int(node.doc_string) // 4)
        at[node.output[0]] = made
    worth = {entry.key: json.loads(entry.value) for entry in model.metadata_props}
    add(native.STORE, made, -(-len(worth["out"]) // 4))  # any further plane is padding
    file = io.BytesIO()
    np.savez_compressed(
        file,
        layers=np.array(layers, np.int32),
        weights=np.concatenate(weights),
        biases=np.concatenate(biases),
        scales=np.concatenate(scales),
        step_in=worth["in"],
        steps_out=floats(worth["out"]),
    )
    return file.getvalue()
