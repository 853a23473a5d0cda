"""Run an int8 network: schedule its rows, and allocate the buffers that hold them."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise

import numpy as np

from vsr_cli.arrays import Array, aligned
from vsr_cli.native.int8 import network as native
from vsr_cli.parallel import ordered_map, threads

_ALIGN = 16  # words in a cache line
_BAND_WORK = 2e9  # multiply-adds; less is not worth a thread
_LEAD = 128  # rows; more than twice as far as any network sees


class Int8Network:
    """Runs the layers that `training.export.layers` wrote, a row at a time. It gives the same bytes as ONNX Runtime."""

    def __init__(self, stored: Mapping[str, Array], weights: Array) -> None:
        self._layers = stored["layers"].tolist()
        self._zooms = [1]  # input pixels a side of each layer's pixel
        for layer in self._layers[1:]:
            zoom = self._zooms[layer[native.SOURCE]]
            self._zooms.append({native.HALVE: 2 * zoom, native.DOUBLE: zoom // 2}.get(layer[native.KIND], zoom))
        ends = list(pairwise([*(layer[native.WEIGHTS] for layer in self._layers), len(weights)]))
        self._numbers = weights, stored["biases"], stored["scales"]
        self._work = sum(4 * (stop - start) / zoom**2 for (start, stop), zoom in zip(ends, self._zooms, strict=True))
        self._plan = lru_cache(32)(self._make_plan)

    def __call__(self, planes: Array) -> Array:
        _, height, width = planes.shape
        out = np.empty((self._layers[-1][native.PLANES], height, width), np.int32)

        def band(span: tuple[int, int]) -> None:
            layers, steps, blanks, size = self._plan(height, width, *span)
            rows = aligned(size, np.int32)
            for start, stop, zero in blanks:
                rows[start:stop].view(np.uint8)[:] = zero
            native.run_rows(layers, steps, *self._numbers, planes, rows, rows.view(np.uint8), out)

        count = int(np.clip(self._work * height * width // _BAND_WORK, 1, threads()))
        bands = pairwise(height * i // count for i in range(count + 1))
        list(map(band, bands) if count == 1 else ordered_map(band, bands))
        return out

    def _reads(self, index: int, rows: Array) -> list[tuple[int, Array]]:
        """Return the layers that those rows of a layer are made from, with the rows of each from first to last."""
        layer = self._layers[index]
        kind, source, reach = layer[native.KIND], layer[native.SOURCE], layer[native.REACH]
        if kind == native.ADD:
            return [(source, rows), (layer[native.OTHER], rows)]
        lines = {native.LOAD: [], native.HALVE: [2 * rows, 2 * rows + 1], native.DOUBLE: [rows // 2]}
        return [(source, read) for read in lines.get(kind, [rows + down for down in range(-reach, reach + 1)])]

    def _schedule(self, top: int, bottom: int) -> tuple[list[Array], list[int], list[int]]:
        """Return, for each layer, the last row that it has made at each turn, its first row, and how many it must keep.

        Each turn gives one row of the result. The first turns lie above `top`, and fill the layers before it.
        """
        turns = np.arange(top - _LEAD, bottom)
        made, firsts = {len(self._layers) - 1: turns}, {len(self._layers) - 1: np.array(top)}
        for index in reversed(range(len(self._layers))):
            last_reads, first_reads = self._reads(index, made[index]), self._reads(index, firsts[index])
            for (source, last), (_, first) in zip(last_reads, first_reads, strict=True):
                made[source] = np.maximum(made.get(source, last), last)
                firsts[source] = np.minimum(firsts.get(source, first), first)
        kept = [1] * len(self._layers)
        for index, last_rows in made.items():
            for source, oldest in self._reads(index, last_rows[:-1] + 1):
                kept[source] = max(kept[source], int((made[source][1:] - oldest).max()) + 1)
        return [made[i] for i in range(len(kept))], [max(int(firsts[i]), 0) for i in range(len(kept))], kept

    def _make_plan(
        self, height: int, width: int, top: int, bottom: int
    ) -> tuple[Array, Array, list[tuple[int, int, int]], int]:
        """Return the layers with their widths and pitches, the steps, the blank rows, and the size of the buffer in
        words.
        """
        made, firsts, kept = self._schedule(top, bottom)
        heights, widths = ([side // zoom for zoom in self._zooms] for side in (height, width))
        # An odd number of cache lines, so that a pixel's planes do not all want the same place in the cache.
        pitches = [-(-layer_width // native.PIXELS) * native.PIXELS + _ALIGN for layer_width in widths]
        sizes = [layer[native.PLANES] * pitch + _ALIGN for layer, pitch in zip(self._layers, pitches, strict=True)]
        starts = 2 * _ALIGN + np.cumsum([0, *np.multiply(sizes, np.add(kept, 1))])

        def places(layer: int, rows: Array) -> Array:
            """Return where those rows of a layer lie in the buffer.

            A layer has a blank row for what lies outside the picture, and then a ring of the rows that it keeps.
            """
            inside = (rows >= 0) & (rows < heights[layer])
            return np.asarray(starts[layer] + sizes[layer] * inside * (1 + rows % kept[layer]))

        steps, turns = [], []
        for layer, (first, last_rows) in enumerate(zip(firsts, made, strict=True)):
            rows = np.arange(first, min(last_rows[-1] + 1, heights[layer]))
            columns = [
                0 * rows + layer,
                rows,
                places(layer, rows),
                *(places(*read) for read in self._reads(layer, rows)),
            ]
            steps.append(np.pad(np.column_stack(columns), [(0, 0), (0, 6 - len(columns))]))
            turns.append(np.searchsorted(last_rows, rows))
        ordered = np.concatenate(steps)[np.argsort(np.concatenate(turns), kind="stable")].astype(np.int32)
        zeros = (layer[native.ZERO] for layer in self._layers)
        blanks = [(at - 1, at + size - _ALIGN, zero) for at, size, zero in zip(starts, sizes, zeros, strict=False)]
        return np.column_stack([self._layers, widths, pitches]).astype(np.int32), ordered, blanks, int(starts[-1])
