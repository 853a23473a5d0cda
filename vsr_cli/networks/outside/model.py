"""A model that has been found, hashed and tried. It is a small value, which can be sent to a worker."""

import contextlib
import os
import subprocess
import sys
import threading
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from vsr_cli.arrays import Array
from vsr_cli.errors import SrError, UsageError, reason
from vsr_cli.networks import devices
from vsr_cli.networks.descriptor import Descriptor
from vsr_cli.networks.outside import files, trial
from vsr_cli.networks.outside.backend import devices_for, open_backend
from vsr_cli.networks.runtime import Network, cached
from vsr_cli.parallel import threads

_PATIENCE = 600  # seconds for the trial; the largest models take under one of those minutes
_COMPACT = 20_000_000  # bytes; a larger model has wide layers, which need smaller tiles
_DEVICES = {"onnx": (), "ncnn": ("vulkan",), "torch": ("cuda", "mps")}
_running = threading.Lock()  # a back end uses every core by itself


@dataclass(frozen=True)
class Model:
    path: Path
    digest: str
    device: str
    descriptor: Descriptor
    seconds: float  # core-seconds for a megapixel of input, as measured here
    levels: tuple[float, float] = (0, 1)  # the values that it gives for black and for white

    def __call__(self, planes: Array) -> Array:
        """Run the model on RGB or grey planes with values from 0 to 1, and return planes of the same kind."""
        with _running:
            try:
                result = cached(self, partial(_load, self))(planes)
            except (SrError, MemoryError):
                raise
            except Exception as error:
                raise SrError(f"{self.path}: failed on this picture: {reason(error).splitlines()[0]}") from error
        if not np.isfinite(result).all():
            raise SrError(f"{self.path}: gives values that are not finite")
        result = (result - self.levels[0]) / (self.levels[1] - self.levels[0]) if self.levels != (0, 1) else result
        return np.clip(result, 0, 1, out=result)


def _load(model: Model) -> Network:
    if files.digest(model.path) != model.digest:
        raise SrError(f"{model.path}: has changed since the job began; run the command again")
    return Network(model.descriptor, open_backend(model.path, model.device))


def open_model(name: str, device: str) -> Model:
    """Find a model and try it on that device. For auto, it is tried on each device, and the fastest is taken."""
    kind = files.FORMATS.get(Path(name).suffix.lower(), "ncnn")
    if kind == "onnx" and device not in (devices.CPU, devices.AUTO):
        devices.provider_for(device)
    elif device not in (devices.CPU, devices.AUTO, *_DEVICES[kind]):
        raise UsageError(
            f"{name}: a model in this format runs on cpu or {' or '.join(_DEVICES[kind])}, not on {device}"
        )
    path = files.locate(name)
    digest = files.digest(path)
    tried = [_tried(path, digest, devices.CPU if device == devices.AUTO else device, threads())]
    for other in devices_for(path) if device == devices.AUTO else ():
        with contextlib.suppress(SrError):  # a provider may be installed on a machine that lacks its device
            tried.append(_tried(path, digest, other, threads()))
    return min(tried, key=lambda model: model.seconds)


@lru_cache(maxsize=8)
def _tried(path: Path, digest: str, device: str, cores: int) -> Model:
    """Run the trial in a separate process, and return the model with what the trial found."""
    command = [sys.executable, "-P", "-m", trial.__name__, str(path), device, str(cores)]
    search = str(Path(__file__).parents[3]), os.environ.get("PYTHONPATH")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, search))}
    try:
        done = subprocess.run(command, input=b"", capture_output=True, env=environment, timeout=_PATIENCE)
        found = msgspec.json.decode(done.stdout.rpartition(b"\n")[2], type=trial.Trial)
    except subprocess.TimeoutExpired as error:
        raise SrError(f"{path}: did not finish a small picture in {_PATIENCE // 60} minutes") from error
    except msgspec.DecodeError as error:
        raise SrError(f"{path}: is damaged: it crashes the library that runs it") from error
    if found.descriptor is None:
        raise SrError(os.fsdecode(found.error))
    size = sum(file.stat().st_size for file in files.with_weights(path))
    # A convolution does about one multiply-add a pixel for each weight.
    descriptor = replace(found.descriptor, cost=size // 3, tile=640 if size < _COMPACT else 256)
    return Model(path, digest, device, descriptor, found.seconds * cores, found.levels)
