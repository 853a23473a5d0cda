"""Run any network on a picture of any size, in tiles when it is large; and load the shipped ones."""

import math
import operator
import timeit
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from vsr_cli.arrays import Array, shape_of
from vsr_cli.native.int8.packing import ZEROS, dequantise, quantise
from vsr_cli.native.toolchain.targets import int8_host
from vsr_cli.networks import devices
from vsr_cli.networks.archive import kernel_filters, open_archive
from vsr_cli.networks.backends import Backend
from vsr_cli.networks.backends.int8 import Int8Network
from vsr_cli.networks.backends.onnx import CPU, Onnx, OnnxInt8
from vsr_cli.networks.descriptor import Descriptor, entry
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.tiles import Region, tiles, widened
from vsr_cli.parallel import after_fork

FEATHER = 4  # input pixels on each side of a join
_TIMED_SIDE = 320  # pixels


@dataclass(frozen=True)
class Network:
    """A loaded network, which takes planes of any size."""

    descriptor: Descriptor
    backend: Backend
    scales: tuple[float, Array] | None = None
    """What a code is worth in an int8 network, in and out. Its planes are 32-bit words of four channels."""

    def __call__(self, planes: Array, count: int | None = None, region: Region | None = None) -> Array:
        """Run the network on float planes, and return all its outputs or the first `count`.

        `within` explains the region.
        """
        if self.scales is None:
            return self.within(planes, region)[:count]
        result = np.empty((count or self.descriptor.outputs, *planes.shape[1:]), np.float32)
        dequantise(self.codes(planes, region), self.scales[1], result)
        return result

    def codes(self, planes: Array, region: Region | None = None) -> Array:
        """Run an int8 network on float planes, and return its outputs still quantised."""
        assert self.scales
        words = np.empty((-(-len(planes) // 4), *planes.shape[1:]), np.int32)
        quantise(planes, self.scales[0], words)
        return self.within(words, region)

    def tiled(self, planes: Array) -> Array:
        """Run the network on planes of the back end's own type, in tiles if they are large.

        The margin covers all that a pixel depends on, so tiles leave no seam.
        """
        descriptor, shape = self.descriptor, shape_of(planes)
        fits = (
            all(map(operator.le, shape, descriptor.size)) if descriptor.size else math.prod(shape) <= descriptor.tile**2
        )
        if fits or isinstance(self.backend, Int8Network):  # which holds only a few rows at a time
            return self._padded(planes)
        grid, whole = Grid.between(shape, (descriptor.scale * shape[0], descriptor.scale * shape[1])), None
        side = max(min(descriptor.size) - 2 * descriptor.margin - 8, 8) if descriptor.size else descriptor.tile
        for tile in tiles(grid, side, descriptor.margin, descriptor.multiple):
            part = self._padded(planes[:, tile.source[0], tile.source[1]])
            whole = np.zeros((len(part), *grid.fine), part.dtype) if whole is None else whole
            if descriptor.feathered:
                tile.fade_in(part, whole, descriptor.scale * min(FEATHER, descriptor.margin))
            else:
                tile.paste(part, whole)
        assert whole is not None
        return whole

    def within(self, planes: Array, region: Region | None) -> Array:
        """Run the network only on a region, if one is given. Away from the region the outputs are zero."""
        if region is None:
            return self.tiled(planes)
        rows, columns = widened(region, self.descriptor.margin, self.descriptor.multiple, shape_of(planes))
        # A GPU tunes every convolution anew for each shape, which costs far more than the rest of the frame does.
        is_whole = isinstance(self.backend, Onnx) and not self.backend.on_cpu
        part = self.tiled(planes)[:, rows, columns] if is_whole else self.tiled(planes[:, rows, columns])
        blank = np.uint32(ZEROS).view(np.int32) if self.scales else 0
        whole = np.full((len(part), *planes.shape[1:]), blank, part.dtype)
        whole[:, rows, columns] = part
        return whole

    def _padded(self, planes: Array) -> Array:
        """Run the back end on planes that are padded to a size that it takes, and crop the result."""
        descriptor, (height, width) = self.descriptor, shape_of(planes)
        rows, columns = descriptor.size or (
            max(side + -side % descriptor.multiple, descriptor.least) for side in (height, width)
        )
        if (rows, columns) != (height, width):
            planes = np.pad(planes, [(0, 0), (0, rows - height), (0, columns - width)], "edge")
        result = self.backend(np.ascontiguousarray(planes))
        if result.shape[1:] != (descriptor.scale * rows, descriptor.scale * columns):
            raise ValueError(f"it gave {result.shape[2]}x{result.shape[1]} for {columns}x{rows}")
        return np.ascontiguousarray(result[:, : descriptor.scale * height, : descriptor.scale * width])


def load(name: str, int8: bool, provider: str = CPU) -> Network:
    """Load a shipped network from its file, without caching it. The provider is for floating point only."""
    listed = entry(name)
    archive = open_archive(listed)
    if not int8:
        return Network(listed.descriptor, Onnx(archive["float_graph"].tobytes(), provider))
    scales = float(archive["step_in"]), archive["steps_out"]
    if int8_host():
        return Network(listed.descriptor, Int8Network(archive, kernel_filters(archive)), scales)
    words = -(-listed.descriptor.outputs // 4)
    return Network(listed.descriptor, OnnxInt8(archive["int8_graph"].tobytes(), words), scales)


_loaded: dict[Hashable, Network] = {}
_inherited: list[Network] = []


def cached(key: Hashable, make: Callable[[], Network]) -> Network:
    """Return the network that was stored under a key, making it first if there is none."""
    if key not in _loaded:
        _loaded[key] = make()
    return _loaded[key]


def network(name: str, int8: bool = False) -> Network:
    """Load a shipped network by name. It is cached for the life of the process."""
    return cached((name, int8), partial(load, name, int8))


def network_on(name: str, device: str, int8: bool) -> Network:
    """Load a shipped network on a device. Only the CPU runs it in 8 bits."""
    if device == devices.CPU:
        return network(name, int8)
    return cached((name, device), lambda: load(name, False, devices.provider_for(device)))


@cache
def fastest_device(name: str, int8: bool) -> str:
    """Return the device on which a shipped network runs a tile in the least time."""

    def seconds(device: str) -> float:
        try:
            loaded = network_on(name, device, int8)
            tile = np.zeros((loaded.descriptor.inputs, _TIMED_SIDE, _TIMED_SIDE), np.float32)
            return min(timeit.repeat(lambda: loaded(tile), number=1, repeat=3))
        except Exception:  # a provider may be installed on a machine that lacks its device, and fails in its own way
            return math.inf

    others = [device for device in devices.providers() if device != devices.CPU]
    return min([devices.CPU, *others], key=seconds) if others else devices.CPU


def unload() -> None:
    """Forget the cached networks, so that they are loaded again.

    The objects are kept alive, because in a forked child, destroying a session would wait for threads that do not
    exist.
    """
    _inherited.extend(_loaded.values())
    _loaded.clear()


after_fork(unload)
