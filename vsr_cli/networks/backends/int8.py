"""Run an int8 network: schedule its rows, and allocate the buffers that hold them."""

from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise

import numpy as np

from vsr_cli.arrays import Array, aligned
from vsr_cli.native.int8 import network as native
from vsr_cli.parallel import ordered_map, threads

_ALIGN = 16  # words in a cache line
_BAND_WORK = 2e9  # multiply-adds; less is not worth a thread

Row = tuple[int, int]  # of a layer


class Int8Network:
    """The same bytes as ONNX Runtime gives, from the layers that `training.export.layers` wrote."""

    def __init__(self, stored: Mapping[str, Array]) -> None:
        self._layers = stored["layers"].tolist()
        weights = stored["weights"]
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

    def _sources(self, row: Row) -> list[Row]:
        layer, y = self._layers[row[0]], row[1]
        kind, source, reach = layer[native.KIND], layer[native.SOURCE], layer[native.REACH]
        if kind == native.ADD:
            return [(source, y), (layer[native.OTHER], y)]
        lines = {native.LOAD: [], native.HALVE: [2 * y, 2 * y + 1], native.DOUBLE: [y // 2]}
        return [(source, line) for line in lines.get(kind, range(y - reach, y + reach + 1))]

    def _make_plan(
        self, height: int, width: int, top: int, bottom: int
    ) -> tuple[Array, Array, list[tuple[int, int, int]], int]:
        """The layers with their widths and pitches, the steps, the blank rows, and the words that all rows take."""
        order: dict[Row, list[Row]] = {}

        def need(row: Row) -> None:
            if row not in order and 0 <= row[1] < height // self._zooms[row[0]]:
                sources = self._sources(row)
                for source in sources:
                    need(source)
                order[row] = sources

        for y in range(top, bottom):
            need((len(self._layers) - 1, y))

        widths = [width // zoom for zoom in self._zooms]
        # An odd number of cache lines, so that a pixel's planes do not all want the same place in the cache.
        pitches = [-(-own // native.PIXELS) * native.PIXELS + _ALIGN for own in widths]
        sizes = [layer[native.PLANES] * pitch for layer, pitch in zip(self._layers, pitches, strict=True)]
        end = _ALIGN

        def allot(layer: int) -> int:
            nonlocal end
            end += sizes[layer] + _ALIGN
            return end - sizes[layer]

        outside = [allot(layer) for layer in range(len(sizes))]
        blanks = [(at - 1, at + sizes[i], self._layers[i][native.ZERO]) for i, at in enumerate(outside)]
        last_use = {source: row for row, sources in order.items() for source in sources}
        places: dict[Row, int] = {}
        spare: dict[int, list[int]] = defaultdict(list)
        steps = np.zeros((len(order), 6), np.int32)
        for step, (row, sources) in zip(steps, order.items(), strict=True):
            places[row] = spare[row[0]].pop() if spare[row[0]] else allot(row[0])
            step[: 3 + len(sources)] = *row, places[row], *(places.get(s, outside[s[0]]) for s in sources)
            for done in (row, *sources):
                if done in places and last_use.get(done, row) == row:
                    spare[done[0]].append(places.pop(done))
        return np.column_stack([self._layers, widths, pitches]).astype(np.int32), steps, blanks, end + _ALIGN
