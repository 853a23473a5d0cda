"""Write a trained network into the package, with its checksum: python -m training.export NAME DATA RUNS"""

import hashlib
import io
import json
import warnings
from functools import partial
from pathlib import Path

import click
import onnx
import torch
from onnx import helper, numpy_helper
from torch import nn

from training.layers import lay_out
from training.model import Deinterlacer, Fusion, SoftnessMeter
from training.quantise import quantise
from training.recipes import HALF, RECIPES, trained
from training.streams import load_clips
from vsr_cli.networks.patches import SIDE
from vsr_cli.networks.runtime import WEIGHTS

_LARGE = 1_000_000  # bytes of a graph that is worth storing in half precision


def margin(network: nn.Module) -> int:
    """How far an output pixel can see, in input pixels; even, so that tiles keep the half-size branch in step."""
    layers = ((name, layer) for name, layer in network.named_modules() if isinstance(layer, nn.Conv2d))
    reach = sum(layer.kernel_size[0] // 2 * (2 if "coarse" in name else 1) for name, layer in layers)
    return reach + reach % 2


def in_half_precision(graph: bytes) -> bytes:
    """Stores the weights in 16 bits, for half the size. They are cast back to 32 on loading."""
    model = onnx.load_from_string(graph)
    for tensor in model.graph.initializer:
        name, values = tensor.name, numpy_helper.to_array(tensor)
        tensor.CopyFrom(numpy_helper.from_array(values.astype("float16"), name + HALF))
        model.graph.node.insert(0, helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT))
    return bytes(model.SerializeToString())


def write(stem: Path, reach: int, graph: bytes, layers: bytes | None = None) -> None:
    stem.with_suffix(".onnx").write_bytes(graph)
    entry = {"sha256": hashlib.sha256(graph).hexdigest(), "margin": reach}
    if layers:
        stem.with_suffix(".npz").write_bytes(layers)
        entry["layers_sha256"] = hashlib.sha256(layers).hexdigest()
    stem.with_suffix(".json").write_text(json.dumps(entry, indent=2) + "\n")


@click.command(help=__doc__)
@click.argument("name", type=click.Choice(list(RECIPES)))
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("runs", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--to", "folder", default=WEIGHTS, type=click.Path(file_okay=False, path_type=Path))
def main(name: str, data: Path, runs: Path, folder: Path) -> None:
    network, file = trained(name, runs).eval(), io.BytesIO()
    if isinstance(network, SoftnessMeter):
        example, axes = torch.zeros(1, 4, 2, SIDE, SIDE), {"features": {1: "patches"}}
    else:
        example = torch.zeros(1, network.channels, 16, 16)
        axes = {key: {2: "height", 3: "width"} for key in ("features", *network.outputs)}
    with warnings.catch_warnings(action="ignore"):  # the tracing exporter is deprecated, but needs no further package
        torch.onnx.export(
            network,
            (example,),
            file,
            input_names=["features"],
            output_names=[*network.outputs],
            dynamic_axes=axes,
            opset_version=17,
            dynamo=False,
        )  # type: ignore[arg-type]
    folder.mkdir(parents=True, exist_ok=True)
    graph = file.getvalue()
    write(folder / name, margin(network), in_half_precision(graph) if len(graph) > _LARGE else graph)
    if isinstance(network, Fusion | Deinterlacer):
        recipe = RECIPES[name]
        exercise = partial(recipe.batches.validate, network, load_clips(data / recipe.data / "valid"))
        quantised = quantise(onnx.load_from_string(graph), network, exercise)
        write(folder / f"{name}-int8", margin(network), quantised.SerializeToString(), lay_out(quantised))


if __name__ == "__main__":
    main()
