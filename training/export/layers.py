"""Lay out an 8-bit graph as `vsr_cli.native.int8.network` runs it."""

import json
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from vsr_cli.arrays import Array, floats
from vsr_cli.native.int8 import network as native


def lay_out(model: onnx.ModelProto) -> dict[str, Array]:
    """Convert a graph that `quantise` made to the 8-bit arrays of a network's archive."""
    graph = model.SerializeToString()
    constants = {tensor.name: numpy_helper.to_array(tensor) for tensor in model.graph.initializer}
    layers = [[native.LOAD, 0, 0, 0, model.graph.input[0].type.tensor_type.shape.dim[3].dim_value // 4, 128, 0, 0]]
    places: list[tuple[int, ...]] = []  # each filter's offset in the graph, outputs, inputs, side and stride
    biases: list[Array] = []
    scales: list[Array] = []

    def add(kind: int, source: int, planes: int = 0, zero: Any = None, other: int = 0, reach: int = 0) -> int:
        planes, zero = planes or layers[source][native.PLANES], layers[source][native.ZERO] if zero is None else zero
        words = sum(outputs * inputs * side**2 for _, outputs, inputs, side, _ in places) // 4
        layers.append([kind, source, other, reach, planes, int(zero), words, sum(map(len, biases))])
        return len(layers) - 1

    def convolve(source: int, stride: int, *operands: Array) -> int:
        step, zero, filters, steps, _, out_step, out_zero, bias = operands
        if stride == 2:
            source = add(native.HALVE, source, 4 * layers[source][native.PLANES])
        count, inputs, side, _ = filters.shape
        made = add(native.CONVOLVE, source, count // 4, out_zero, reach=side // stride // 2)
        places.append((graph.index(filters.tobytes()), count, inputs, side, stride))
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
    return {
        "int8_graph": np.frombuffer(graph, np.uint8),
        "layers": np.array(layers, np.int32),
        "filters": np.array(places, np.int32),
        "biases": np.concatenate(biases),
        "scales": np.concatenate(scales),
        "step_in": np.array(worth["in"]),
        "steps_out": floats(worth["out"]),
    }
