"""A model that has been found, hashed and tried. It is a small value, which can be sent to a worker."""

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
from vsr_cli.networks.descriptor import Descriptor
from vsr_cli.networks.outside import files, trial
from vsr_cli.networks.outside.backend import open_backend
from vsr_cli.networks.runtime import Network, kept
from vsr_cli.parallel import threads

_PATIENCE = 600  # seconds for the trial; the largest models take under one of those minutes
_COMPACT = 20_000_000  # bytes; a larger model has wide layers, which need smaller tiles
_running = threading.Lock()  # a back end uses every core by itself


@dataclass(frozen=True)
class Model:
    path: Path
    digest: str
    device: str
    descriptor: Descriptor
    seconds: float  # core-seconds for a megapixel of input, as measured here

    def __call__(self, planes: Array) -> Array:
        """From RGB or grey, between 0 and 1, to the same."""
        with _running:
            try:
                result = kept(self, partial(_load, self))(planes)
            except (SrError, MemoryError):
                raise
            except Exception as error:
                raise SrError(f"{self.path}: failed on this picture: {reason(error).splitlines()[0]}") from error
        if not np.isfinite(result).all():
            raise SrError(f"{self.path}: gives values that are not finite")
        return np.clip(result, 0, 1, out=result)


def _load(model: Model) -> Network:
    if files.digest(model.path) != model.digest:
        raise SrError(f"{model.path}: has changed since the job began; run the command again")
    return Network(model.descriptor, open_backend(model.path, model.device))


def open_model(name: str, device: str) -> Model:
    if device != "cpu" and files.FORMATS.get(Path(name).suffix.lower(), "ncnn") != "ncnn":
        raise UsageError(f"{name}: only ncnn models run on --device {device}")
    path = files.locate(name)
    return _tried(path, files.digest(path), device, threads())


@lru_cache(maxsize=8)
def _tried(path: Path, digest: str, device: str, cores: int) -> Model:
    command = [sys.executable, "-P", "-m", trial.__name__, str(path), device, str(cores)]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[3])}
    try:
        done = subprocess.run(command, input=b"", capture_output=True, env=environment, timeout=_PATIENCE)
        found = msgspec.json.decode(done.stdout.rpartition(b"\n")[2], type=trial.Trial)
    except subprocess.TimeoutExpired as error:
        raise SrError(f"{path}: did not finish a small picture in {_PATIENCE // 60} minutes") from error
    except msgspec.DecodeError as error:
        raise SrError(f"{path}: is damaged: it crashes the library that runs it") from error
    if found.descriptor is None:
        raise SrError(found.error)
    size = sum(file.stat().st_size for file in files.with_weights(path))
    # A convolution does about one multiply-add a pixel for each weight.
    own = replace(found.descriptor, cost=size // 3, tile=640 if size < _COMPACT else 256)
    return Model(path, digest, device, own, found.seconds * cores)
