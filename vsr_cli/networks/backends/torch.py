"""PyTorch, through spandrel, which knows an architecture by its tensors."""

import importlib
import pickle
import sys
import warnings
from pathlib import Path
from typing import Any
from unittest.mock import Mock

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.networks.outside.extras import imported
from vsr_cli.parallel import threads


def _spandrel(name: str) -> Any:
    """It imports torchvision for two architectures that enlarge nothing, and that fails beside some builds of torch."""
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


class Torch:
    def __init__(self, path: Path) -> None:
        with warnings.catch_warnings(action="ignore"):
            self._torch, spandrel = imported("torch", "torch", str(path)), _spandrel(str(path))
            self._torch.set_num_threads(threads())
            try:
                self._model = spandrel.ModelLoader().load_from_state_dict(
                    spandrel.canonicalize_state_dict(self._tensors(path))
                )
            except spandrel.UnsupportedModelError as error:
                raise ValueError("has an architecture that spandrel does not know") from error
        if not isinstance(self._model, spandrel.ImageModelDescriptor):
            raise ValueError("does not take one picture and give one")
        self._model.eval().model.float()
        self.channels: int = self._model.input_channels

    def _tensors(self, path: Path) -> Any:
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
            return np.asarray(self._model(self._torch.from_numpy(planes)[None])[0].numpy())
