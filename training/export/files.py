"""Write a trained network's file, and enter it in the manifest beside it."""

import hashlib
import io
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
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
from vsr_cli.networks.descriptor import MANIFEST, Descriptor, Entry, TrainingStage, manifest
from vsr_cli.networks.patches import MEASURES


def save_stage(path: Path, weights: Mapping[str, Tensor], history: list[TrainingStage]) -> None:
    """Save a stage's weights in 16 bits, so that a later stage starts from just what a shipped file would give it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    halves = {name: values.half().contiguous().cpu() for name, values in weights.items()}
    torch.save({"weights": halves, "history": msgspec.to_builtins(history)}, path.with_suffix(".part"))
    path.with_suffix(".part").replace(path)


def load_stage(path: Path) -> tuple[dict[str, Tensor], list[TrainingStage]]:
    saved = torch.load(path, weights_only=True)
    return saved["weights"], msgspec.convert(saved["history"], list[TrainingStage])


def digest(network: Trunk | Meter) -> str:
    """Return a short hash of a network's weights."""
    return hashlib.sha256(b"".join(values.numpy().tobytes() for values in network.state_dict().values())).hexdigest()[
        :16
    ]


def weights_in(file: Path) -> dict[str, Tensor]:
    """Read the weights back from a network's file."""
    with np.load(file) as archive:
        stored = onnx.load_from_string(archive["float_graph"].tobytes()).graph.initializer
    return {tensor.name.removesuffix(HALF): torch.tensor(numpy_helper.to_array(tensor)) for tensor in stored}


def _enter(folder: Path, entry: Entry, content: bytes) -> None:
    """Write a network's file, and enter it in the folder's manifest."""
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_name(f".{folder.name}.lock")):  # two builds may run side by side
        (folder / entry.file).write_bytes(content)
        entries = (manifest(folder) if (folder / MANIFEST).exists() else {}) | {entry.descriptor.name: entry}
        (folder / MANIFEST).write_bytes(msgspec.json.format(msgspec.json.encode(dict(sorted(entries.items())))) + b"\n")


def export(network: Trunk | Meter, history: list[TrainingStage], exercise: Callable[[], object], folder: Path) -> None:
    """Write a network's file under the name of its last stage.

    `exercise` runs it on typical inputs, for calibration.
    """
    name, file = history[-1].recipe, io.BytesIO()
    arrays: dict[str, Any] = {"float_graph": np.frombuffer(float_graph(network), np.uint8)}
    if isinstance(network, Meter):
        descriptor = Descriptor(name, 2, MEASURES + 2)
    else:
        arrays |= lay_out(quantise(network, exercise))
        size = network.size
        descriptor = Descriptor(name, size.inputs, size.outputs, 1, network.margin, size.multiple, network.cost)
    np.savez_compressed(file, **arrays)
    sha256 = hashlib.sha256(file.getvalue()).hexdigest()
    _enter(folder, Entry(descriptor, sha256, sha256[:16], history), file.getvalue())


def install(source: Path, old: str, new: str, folder: Path) -> None:
    """Copy a network from one folder of weights to another, under a new name."""
    entry = manifest(source)[old]
    _enter(folder, replace(entry, descriptor=replace(entry.descriptor, name=new)), (source / entry.file).read_bytes())
