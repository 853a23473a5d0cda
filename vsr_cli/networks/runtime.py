"""Run any network on a picture of any size, in tiles when it is large; and load the shipped ones."""

import io
import math
import operator
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np

from vsr_cli.arrays import Array, shape_of
from vsr_cli.native.int8.packing import ZEROS, dequantise, quantise
from vsr_cli.native.toolchain.targets import int8_host
from vsr_cli.networks.backends import Backend
from vsr_cli.networks.backends.int8 import Int8Network
from vsr_cli.networks.backends.onnx import Onnx, OnnxInt8
from vsr_cli.networks.descriptor import Descriptor, checked, entry
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.tiles import Region, tiles, widened
from vsr_cli.parallel import after_fork

FEATHER = 4  # input pixels on each side of a join


@dataclass(frozen=True)
class Network:
    descriptor: Descriptor
    backend: Backend
    scales: tuple[float, Array] | None = None
    """What a code is worth in an int8 network, in and out. Its planes are 32-bit words of four channels."""

    def __call__(self, planes: Array, count: int | None = None, region: Region | None = None) -> Array:
        """From float planes to float planes: all, or the first `count`. See `within` for the region."""
        if self.scales is None:
            return self.within(planes, region)[:count]
        result = np.empty((count or self.descriptor.outputs, *planes.shape[1:]), np.float32)
        dequantise(self.codes(planes, region), self.scales[1], result)
        return result

    def codes(self, planes: Array, region: Region | None = None) -> Array:
        """From float planes to an int8 network's words."""
        assert self.scales
        words = np.empty((-(-len(planes) // 4), *planes.shape[1:]), np.int32)
        quantise(planes, self.scales[0], words)
        return self.within(words, region)

    def tiled(self, planes: Array) -> Array:
        """In the back end's own type. The margin covers all that a pixel depends on, so tiles leave no seam."""
        own, shape = self.descriptor, shape_of(planes)
        fits = all(map(operator.le, shape, own.size)) if own.size else math.prod(shape) <= own.tile**2
        if fits or isinstance(self.backend, Int8Network):  # which holds only a few rows at a time
            return self._padded(planes)
        grid, whole = Grid.between(shape, (own.scale * shape[0], own.scale * shape[1])), None
        side = max(min(own.size) - 2 * own.margin - 8, 8) if own.size else own.tile
        for tile in tiles(grid, side, own.margin, own.multiple):
            part = self._padded(planes[:, tile.source[0], tile.source[1]])
            whole = np.zeros((len(part), *grid.fine), part.dtype) if whole is None else whole
            if own.feathered:
                tile.fade_in(part, whole, own.scale * min(FEATHER, own.margin))
            else:
                tile.paste(part, whole)
        assert whole is not None
        return whole

    def within(self, planes: Array, region: Region | None) -> Array:
        """The same as `tiled` in that region, if there is one. Further from it, the outputs are zero."""
        if region is None:
            return self.tiled(planes)
        rows, columns = widened(region, self.descriptor.margin, self.descriptor.multiple, shape_of(planes))
        part = self.tiled(planes[:, rows, columns])
        blank = np.uint32(ZEROS).view(np.int32) if self.scales else 0
        whole = np.full((len(part), *planes.shape[1:]), blank, part.dtype)
        whole[:, rows, columns] = part
        return whole

    def _padded(self, planes: Array) -> Array:
        own, (height, width) = self.descriptor, shape_of(planes)
        rows, columns = own.size or (max(side + -side % own.multiple, own.least) for side in (height, width))
        if (rows, columns) != (height, width):
            planes = np.pad(planes, [(0, 0), (0, rows - height), (0, columns - width)], "edge")
        result = self.backend(np.ascontiguousarray(planes))
        if result.shape[1:] != (own.scale * rows, own.scale * columns):
            raise ValueError(f"it gave {result.shape[2]}x{result.shape[1]} for {columns}x{rows}")
        return np.ascontiguousarray(result[:, : own.scale * height, : own.scale * width])


def load(name: str, int8: bool) -> Network:
    own = entry(name)
    if not int8:
        return Network(own.descriptor, Onnx(checked(own, ".onnx")))
    with np.load(io.BytesIO(checked(own, ".int8.npz"))) as stored:
        scales, words = (float(stored["step_in"]), stored["steps_out"]), -(-own.descriptor.outputs // 4)
        backend = Int8Network(stored) if int8_host() else OnnxInt8(checked(own, ".int8.onnx"), words)
    return Network(own.descriptor, backend, scales)


_loaded: dict[Hashable, Network] = {}
_inherited: list[Network] = []


def kept(key: Hashable, make: Callable[[], Network]) -> Network:
    if key not in _loaded:
        _loaded[key] = make()
    return _loaded[key]


def network(name: str, int8: bool = False) -> Network:
    """A shipped one."""
    return kept((name, int8), partial(load, name, int8))


def unload() -> None:
    """They are kept alive: in a forked child, destroying a session would wait for threads that do not exist."""
    _inherited.extend(_loaded.values())
    _loaded.clear()


after_fork(unload)
