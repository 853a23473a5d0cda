"""Run a PyTorch model through spandrel, which recognises an architecture by its tensors."""

import contextlib
import importlib
import pickle
import re
import sys
import warnings
import zipfile
from pathlib import Path
from typing import Any
from unittest.mock import Mock

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.errors import SrError
from vsr_cli.networks.outside.extras import imported
from vsr_cli.parallel import threads

_SAFE_FROM = 2, 10  # before that, a crafted file could corrupt memory even with weights_only (GHSA-63cw-57p8-fm3p)


def _spandrel(name: str) -> Any:
    """Import spandrel, with a placeholder for torchvision if that cannot be imported.

    spandrel needs torchvision only for two architectures that enlarge nothing, and it fails beside some builds of
    torch.
    """
    stand_ins = {}
    try:
        importlib.import_module("torchvision")
    except (ImportError, RuntimeError):
        stand_ins = {f"torchvision{part}": Mock() for part in ("", ".transforms", ".transforms.functional")}
    sys.modules.update(stand_ins)
    try:
        return imported("spandrel", "torch", name)
    finally:
        for module in stand_ins:
            del sys.modules[module]


def _refuse_torchscript(path: Path) -> None:
    """Raise a ValueError if the file is a TorchScript archive, which holds code as well as tensors."""
    with contextlib.suppress(zipfile.BadZipFile, OSError), zipfile.ZipFile(path) as archive:
        if any(name.endswith("/constants.pkl") for name in archive.namelist()):
            raise ValueError(
                "is TorchScript, which holds code, so it is not run; export it to ONNX, or save its state_dict"
            )


def torch_devices(name: str) -> list[str]:
    """Return the devices that PyTorch can use here. `name` is the model that needs it."""
    torch = imported("torch", "torch", name)
    return ["cpu", *["cuda"] * torch.cuda.is_available(), *["mps"] * torch.backends.mps.is_available()]


class Torch:
    """Runs a model that spandrel recognises, on the CPU, on CUDA or on Apple's MPS."""

    def __init__(self, path: Path, device: str) -> None:
        with warnings.catch_warnings(action="ignore"):
            self._torch, spandrel = imported("torch", "torch", str(path)), _spandrel(str(path))
            if device not in torch_devices(str(path)):
                need = (
                    "a build of PyTorch with CUDA, and NVIDIA's driver"
                    if device == "cuda"
                    else "a Mac with Apple silicon"
                )
                raise SrError(f"--device {device}: PyTorch finds no such device; it needs {need}")
            self._device = device
            self._torch.set_num_threads(threads())
            try:
                self._model = spandrel.ModelLoader().load_from_state_dict(
                    spandrel.canonicalize_state_dict(self._tensors(path))
                )
            except spandrel.UnsupportedModelError as error:
                raise ValueError("has an architecture that spandrel does not know") from error
        if not isinstance(self._model, spandrel.ImageModelDescriptor):
            raise ValueError("does not take one picture and give one")
        self._model.eval().to(device).model.float()
        self.channels: int = self._model.input_channels

    def _tensors(self, path: Path) -> Any:
        """Load a file's tensors, in a way that cannot run any code in it."""
        if path.suffix.lower() != ".safetensors":
            _refuse_torchscript(path)
            if tuple(map(int, re.findall(r"\d+", self._torch.__version__)[:2])) < _SAFE_FROM:
                raise ValueError(
                    "is a pickle, which PyTorch loads safely only from 2.10 on; upgrade it, or use .safetensors"
                )
        try:
            if path.suffix.lower() == ".safetensors":
                return imported("safetensors.torch", "torch", str(path)).load(path.read_bytes())
            with path.open("rb") as file:
                return self._torch.load(file, "cpu", weights_only=True)  # any other pickle could run code
        except pickle.UnpicklingError as error:
            raise ValueError("holds more than tensors, and could run code; it is not loaded") from error
        except Exception as error:
            raise ValueError("is cut short, or is not a file of PyTorch weights") from error

    def __call__(self, planes: Array) -> Array:
        with self._torch.inference_mode(), warnings.catch_warnings(action="ignore"):
            return np.asarray(self._model(self._torch.from_numpy(planes)[None].to(self._device))[0].cpu().numpy())
