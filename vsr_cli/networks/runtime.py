"""Load the shipped networks and run them, in tiles when a frame is large."""

import hashlib
import io
import json
import os
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from vsr_cli.arrays import Array, shape_of
from vsr_cli.errors import SrError, reason
from vsr_cli.native.int8.packing import dequantise, quantise
from vsr_cli.native.toolchain.targets import int8_host
from vsr_cli.networks.int8 import Int8Network
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.tiles import tiles
from vsr_cli.parallel import after_fork, threads

WEIGHTS = Path(__file__).parent / "weights"
_REMEDY = "reinstall sr, or use --preset faithful, which needs no weights"
_TILE = 640  # pixels a side; bounds ONNX Runtime's memory


def _read(name: str, suffix: str, checksum: str) -> tuple[bytes, int]:
    """The file, checked against the network's entry, and the margin that its tiles need."""
    path = WEIGHTS / f"{name}{suffix}"
    try:
        content, entry = path.read_bytes(), json.loads(path.with_suffix(".json").read_bytes())
        if hashlib.sha256(content).hexdigest() == entry[checksum]:
            return content, int(entry["margin"])
    except OSError as error:
        raise SrError(f"{error.filename}: cannot read the weights: {reason(error)}; {_REMEDY}") from error
    except (ValueError, KeyError, TypeError):
        pass
    raise SrError(f"{path}: the weights are damaged; {_REMEDY}")


def _session(model: bytes) -> Any:
    # Otherwise, as it loads, ONNX Runtime stores a device identity and starts an uploader of usage events.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # for Windows' event tracing, which ignores the variable
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads(), 3
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # the encoder needs those cycles
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])


class Network:
    """A convolutional network from planes to planes of the same size."""

    def __init__(self, name: str) -> None:
        model, self.margin = _read(name, ".onnx", "sha256")
        self.scales: tuple[float, Array] | None = None
        """An int8 network's quantisation scales, in and out. Its planes are 32-bit words of four channels."""
        self._int8: Int8Network | None = None
        if name.endswith("-int8"):
            with np.load(io.BytesIO(_read(name, ".npz", "layers_sha256")[0])) as stored:
                self.scales = float(stored["step_in"]), stored["steps_out"]
                self._int8 = Int8Network(stored) if int8_host() else None
        self._session = None if self._int8 else _session(model)

    def __call__(self, features: Array) -> list[Array]:
        """The margin covers all that an output pixel depends on, so tiles give just what one pass would."""
        if self._int8:
            return [self._int8(features)]
        shape = shape_of(features)
        if shape[0] * shape[1] <= _TILE**2:
            return self._run(features)
        outputs: list[Array] = []
        for tile in tiles(Grid.between(shape, shape), _TILE, self.margin):
            parts = self._run(features[:, tile.source[0], tile.source[1]])
            outputs = outputs or [np.empty((len(part), *shape), part.dtype) for part in parts]
            for part, whole in zip(parts, outputs, strict=True):
                tile.paste(part, whole)
        return outputs

    def run_whole(self, features: Array) -> Array:
        """For a network whose one output is no picture."""
        assert self._session
        return np.asarray(self._session.run(None, {"features": features[None]})[0][0])

    def run_planes(self, features: Array) -> Array:
        """From float planes to float planes, for a network with one output, in int8 or not."""
        if self.scales is None:
            return self(features)[0]
        words = np.empty((len(features) // 4, *features.shape[1:]), np.int32)
        quantise(features, self.scales[0], words)
        (codes,) = self(words)
        planes = np.empty((4 * len(codes), *features.shape[1:]), np.float32)
        dequantise(codes, self.scales[1], planes)
        return planes

    def _run(self, features: Array) -> list[Array]:
        assert self._session
        height, width = shape_of(features)
        if height % 2 or width % 2:  # the half-size branch needs whole cells
            features = np.pad(features, [(0, 0), (0, height % 2), (0, width % 2)], "edge")
        if self.scales is None:
            outputs = [out[0] for out in self._session.run(None, {"features": np.ascontiguousarray(features[None])})]
        else:  # the graph has its channels last
            pixels = cv2.merge(list(features)).view(np.uint8)
            (codes,) = self._session.run(None, {"features": pixels[None]})
            outputs = [np.stack(cv2.split(codes[0].view(np.int32))[: len(self.scales[1]) // 4])]
        return [np.ascontiguousarray(out[:, :height, :width]) for out in outputs]


_loaded: dict[str, Network] = {}
_inherited: list[Network] = []


def network(name: str) -> Network:
    if name not in _loaded:
        _loaded[name] = Network(name)
    return _loaded[name]


def _forget_sessions() -> None:
    """In a forked child. They are kept alive, since destroying one would wait for threads that do not exist."""
    _inherited.extend(_loaded.values())
    _loaded.clear()


after_fork(_forget_sessions)
