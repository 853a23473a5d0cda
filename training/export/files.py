"""Write a trained network's files, and enter them in the manifest beside them."""

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path

import msgspec
import onnx
import torch
from filelock import FileLock
from msgspec.structs import replace
from onnx import numpy_helper
from torch import Tensor

from training.export.graph import HALF, float_graph
from training.export.layers import lay_out
from training.export.quantise import quantise
from training.models.meter import Meter
from training.models.trunk import Trunk
from vsr_cli.networks.descriptor import MANIFEST, Descriptor, Entry, Stage, manifest
from vsr_cli.networks.patches import MEASURES


def save_stage(path: Path, weights: Mapping[str, Tensor], history: list[Stage]) -> None:
    """In 16 bits, so that a later stage starts from just what a shipped file would give it."""
    halves = {name: values.half().contiguous() for name, values in weights.items()}
    torch.save({"weights": halves, "history": msgspec.to_builtins(history)}, path.with_suffix(".part"))
    path.with_suffix(".part").replace(path)


def load_stage(path: Path) -> tuple[dict[str, Tensor], list[Stage]]:
    saved = torch.load(path, weights_only=True)
    return saved["weights"], msgspec.convert(saved["history"], list[Stage])


def weights_in(graph: Path) -> dict[str, Tensor]:
    stored = onnx.load(graph).graph.initializer
    return {own.name.removesuffix(HALF): torch.tensor(numpy_helper.to_array(own)) for own in stored}


def _enter(folder: Path, own: Descriptor, contents: Mapping[str, bytes], history: list[Stage]) -> None:
    """`contents` is by suffix."""
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_name(f".{folder.name}.lock")):  # two builds may run side by side
        for suffix, content in contents.items():
            (folder / f"{own.name}{suffix}").write_bytes(content)
        hashes = {f"{own.name}{suffix}": hashlib.sha256(content).hexdigest() for suffix, content in contents.items()}
        entries = (manifest(folder) if (folder / MANIFEST).exists() else {}) | {own.name: Entry(own, hashes, history)}
        (folder / MANIFEST).write_bytes(msgspec.json.format(msgspec.json.encode(dict(sorted(entries.items())))) + b"\n")


def export(network: Trunk | Meter, history: list[Stage], exercise: Callable[[], object], folder: Path) -> None:
    """Under its last stage's name. `exercise` runs the network on typical inputs."""
    name, contents = history[-1].recipe, {".onnx": float_graph(network)}
    if isinstance(network, Meter):
        return _enter(folder, Descriptor(name, 2, MEASURES + 2), contents, history)
    quantised, size = quantise(network, exercise), network.size
    contents |= {".int8.onnx": quantised.SerializeToString(), ".int8.npz": lay_out(quantised)}
    own = Descriptor(name, size.inputs, size.outputs, 1, network.margin, size.multiple, network.cost)
    _enter(folder, own, contents, history)


def install(source: Path, old: str, new: str, folder: Path) -> None:
    """Copy a network from one folder of weights to another, under a new name."""
    entry = manifest(source)[old]
    contents = {file.removeprefix(old): (source / file).read_bytes() for file in entry.files}
    _enter(folder, replace(entry.descriptor, name=new), contents, entry.stages)
