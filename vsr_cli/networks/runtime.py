"""Load the shipped networks and run them, in tiles when a frame is large."""

import hashlib
import json
from functools import cache
from pathlib import Path

import numpy as np

from vsr_cli.arrays import Array, floats, shape_of
from vsr_cli.errors import SrError, reason
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.tiles import tiles
from vsr_cli.parallel import threads

WEIGHTS = Path(__file__).parent / "weights"
_REMEDY = "reinstall sr, or use --preset faithful, which needs no weights"
_TILE = 640
PIXEL = np.dtype("V16")  # sixteen channels of a byte each


class Network:
    """A convolutional network from planes to planes of the same size."""

    def __init__(self, name: str) -> None:
        import onnxruntime

        path = WEIGHTS / f"{name}.onnx"
        try:
            model, entry = path.read_bytes(), json.loads(path.with_suffix(".json").read_bytes())
            intact, self.margin = hashlib.sha256(model).hexdigest() == entry["sha256"], int(entry["margin"])
        except OSError as error:
            raise SrError(f"{error.filename}: cannot read the weights: {reason(error)}; {_REMEDY}") from error
        except (ValueError, KeyError, TypeError):
            intact = False
        if not intact:
            raise SrError(f"{path}: the weights are damaged; {_REMEDY}")
        # The smallest network is less work than the encoder, and on two cores runs best on one of its own.
        options, cores = onnxruntime.SessionOptions(), 1 if threads() == 2 and name == "small-int8" else threads()
        options.intra_op_num_threads, options.log_severity_level = cores, 3
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # the encoder needs those cycles
        self._session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
        notes = self._session.get_modelmeta().custom_metadata_map
        self.steps = (float(notes["in"]), floats(json.loads(notes["out"]))) if notes else None
        """For an 8-bit network, which takes and gives one plane of `PIXEL`: what one code is worth, in and out."""

    def __call__(self, features: Array) -> list[Array]:
        """The margin covers all that an output pixel depends on, so tiles give just what one pass would."""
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

    def _run(self, features: Array) -> list[Array]:
        height, width = shape_of(features)
        if height % 2 or width % 2:  # the half-size branch needs whole cells
            features = np.pad(features, [(0, 0), (0, height % 2), (0, width % 2)], "edge")
        batch = np.ascontiguousarray(features[None])
        if self.steps is None:
            outputs = self._session.run(None, {"features": batch})
        else:
            (codes,) = self._session.run(None, {"features": batch.view(np.uint8).reshape(*features.shape, -1)})
            outputs = [codes.view(PIXEL).reshape(batch.shape)]
        return [np.ascontiguousarray(out[0, :, :height, :width]) for out in outputs]


@cache
def network(name: str) -> Network:
    return Network(name)
