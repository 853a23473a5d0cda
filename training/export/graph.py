"""A network as an ONNX graph in floating point."""

import io
import warnings

import onnx
import torch
from onnx import helper, numpy_helper

from training.export.quantise import OPSET
from training.models.meter import Meter
from training.models.trunk import Trunk
from vsr_cli.networks.patches import SIDE

HALF = ".half"  # ends the name of a tensor that is stored in 16 bits


def float_graph(network: Trunk | Meter) -> bytes:
    """Export a network to ONNX.

    Its weights are stored in 16 bits, for half the size, and cast back to 32 on loading.
    """
    if isinstance(network, Meter):
        example, axes = torch.zeros(4, 2, SIDE, SIDE), {0: "patches"}
    else:
        example, axes = torch.zeros(1, network.size.inputs, 16, 16), {2: "height", 3: "width"}
    file, names = io.BytesIO(), {"input_names": ["features"], "output_names": ["outputs"]}
    with warnings.catch_warnings(action="ignore"):  # the tracing exporter is deprecated, but needs no further package
        free = {"features": axes, "outputs": axes}
        torch.onnx.export(network, (example,), file, dynamic_axes=free, opset_version=OPSET, dynamo=False, **names)
    model = onnx.load_from_string(file.getvalue())
    for tensor in model.graph.initializer:
        name, values = tensor.name, numpy_helper.to_array(tensor)
        tensor.CopyFrom(numpy_helper.from_array(values.astype("float16"), name + HALF))
        model.graph.node.insert(0, helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT))
    return bytes(model.SerializeToString())
