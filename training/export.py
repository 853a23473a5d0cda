"""Write a trained network into the package, with its checksum: python -m training.export NAME DATA RUNS"""

import hashlib
import io
import json
import warnings
from pathlib import Path

import click
import numpy as np
import onnx
import torch
from torch import nn

from training import merging
from training.layers import lay_out
from training.model import Fusion
from training.quantise import quantise
from training.recipes import RECIPES, trained
from training.recurrence import unroll
from training.streams import Stream, load_clips
from vsr_cli.networks.runtime import WEIGHTS


def margin(network: nn.Module) -> int:
    """How far an output pixel can see, in input pixels; even, so that tiles keep the half-size branch in step."""
    reach = 0
    for name, layer in network.named_modules():
        if isinstance(layer, nn.Conv2d):
            reach += layer.kernel_size[0] // 2 * (2 if "coarse" in name else 1)
    return reach + reach % 2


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
    axes = {key: {2: "height", 3: "width"} for key in ("features", *network.outputs)}
    example = torch.zeros(1, network.channels, 16, 16)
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
    write(folder / name, margin(network), file.getvalue())
    if isinstance(network, Fusion):
        clips = load_clips(data / "valid", RECIPES[name].needs)
        streams = [Stream(clips, i, 48, np.random.default_rng(i)) for i in range(len(clips["low"]))]

        def exercise() -> object:
            return merging.validate(network, clips) if RECIPES[name].needs else list(unroll(network, streams, 5))

        quantised = quantise(onnx.load_from_string(file.getvalue()), network, exercise)
        write(folder / f"{name}-int8", margin(network), quantised.SerializeToString(), lay_out(quantised))


if __name__ == "__main__":
    main()
