"""Run a model with ONNX Runtime."""

import os
import threading
from contextlib import nullcontext
from typing import Any

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.errors import SrError
from vsr_cli.parallel import threads

_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16}


CPU = "CPUExecutionProvider"
_NEED_CUDA = "CUDAExecutionProvider", "TensorrtExecutionProvider"
_PROVIDER_OPTIONS = {"OpenVINOExecutionProvider": {"device_type": "AUTO:GPU,CPU"}}  # unasked, it takes the CPU


def runtime() -> Any:
    """Import ONNX Runtime, with its telemetry off."""
    # Otherwise, as it loads, ONNX Runtime stores a device identity and starts an uploader of usage events.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # for Windows' event tracing, which ignores the variable
    return onnxruntime


def session(model: bytes, provider: str = CPU) -> Any:
    """Load a graph on that provider. ONNX Runtime would go back to the CPU in silence, so that is made an error."""
    options = runtime().SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads(), 4
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # the encoder needs those cycles
    options.enable_mem_pattern = provider != "DmlExecutionProvider"  # which forbids it
    if provider in _NEED_CUDA and hasattr(runtime(), "preload_dlls"):  # before 1.21, they had to be on the path
        runtime().preload_dlls()  # it would not find the libraries that pip installs
    chosen = provider, _PROVIDER_OPTIONS.get(provider, {})
    # Older releases give the nodes of this fusion one name, and then refuse their own graph.
    loaded = runtime().InferenceSession(
        model, options, [chosen], disabled_optimizers=["GatherSliceToSplitFusion"], enable_fallback=False
    )
    loaded.disable_fallback()
    if loaded.get_providers()[0] != provider:
        raise SrError(f"{provider} is installed, but cannot start; install the device's driver and its libraries")
    return loaded


class Onnx:
    """Runs a graph with one input and one output, on a batch or on one picture's planes."""

    def __init__(self, model: bytes, provider: str = CPU) -> None:
        self.session = session(model, provider)
        self._turn = nullcontext() if provider == CPU else threading.Lock()  # DirectML takes one call at a time
        self.on_cpu = provider == CPU
        self._input = self.session.get_inputs()[0].name

    def batch(self, values: Array) -> Array:
        with self._turn:
            return np.asarray(self.session.run(None, {self._input: np.ascontiguousarray(values)})[0])

    def __call__(self, planes: Array) -> Array:
        return np.asarray(self.batch(planes[None])[0])


class OnnxInt8(Onnx):
    """A quantised graph, whose planes are words of four channels. The graph itself has its channels last."""

    def __init__(self, model: bytes, words: int) -> None:
        super().__init__(model)
        self._words = words  # any further plane is padding

    def __call__(self, planes: Array) -> Array:
        codes = super().__call__(np.atleast_3d(cv2.merge(list(planes))).view(np.uint8))
        return np.stack(cv2.split(codes.view(np.int32))[: self._words])


class OnnxPicture(Onnx):
    """Runs a user's graph from a picture to a picture, in 16 or 32 bits, with its channels first or last."""

    def __init__(self, model: bytes, provider: str = CPU) -> None:
        super().__init__(model, provider)
        given, *others = self.session.get_inputs()
        if others or len(given.shape) != 4 or given.type not in _TYPES:
            raise ValueError("does not take one picture in floating point")
        sides = [side if isinstance(side, int) and side > 0 else 0 for side in given.shape[1:]]
        self._type, self._last = _TYPES[given.type], sides[0] not in (1, 3) and sides[2] in (1, 3)
        channels, *size = [sides[2], *sides[:2]] if self._last else sides
        self.channels, self.size = channels or 3, (size[0] or size[1], size[1] or size[0]) if any(size) else None

    def __call__(self, planes: Array) -> Array:
        result = super().__call__((np.moveaxis(planes, 0, -1) if self._last else planes).astype(self._type, copy=False))
        return np.asarray(np.moveaxis(result, -1, 0) if self._last else result, np.float32)
