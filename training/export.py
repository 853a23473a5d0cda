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
    models = {name: file.getvalue()}
    if isinstance(network, Fusion):
        clips = load_clips(data / "valid", RECIPES[name].needs)
        streams = [Stream(clips, i, 48, np.random.default_rng(i)) for i in range(len(clips["low"]))]

        def exercise() -> object:
            return merging.validate(network, clips) if RECIPES[name].needs else list(unroll(network, streams, 5))

        models[f"{name}-int8"] = quantise(onnx.load_from_string(models[name]), network, exercise).SerializeToString()
    folder.mkdir(parents=True, exist_ok=True)
    for stem, model in models.items():
        (folder / f"{stem}.onnx").write_bytes(model)
        entry = {"sha256": hashlib.sha256(model).hexdigest(), "margin": margin(network)}
        (folder / f"{stem}.json").write_text(json.dumps(entry, indent=2) + "\n")


if __name__ == "__main__":
    main()
