"""Tell progressive, interlaced and telecined footage apart by the pictures: flags are often wrong either way.

Each field is compared with the one before and the one after. In film it shows the same instant as one of them; in
interlaced video it lies between the two. A Viterbi search then finds the cadence that explains this with fewest breaks.
"""

from dataclasses import dataclass, field

import cv2
import numpy as np

from vsr_cli.arrays import Array, floats

ORDERS = "tff", "bff"
# A field's place: video; the two of a 2:2 frame; the two and the three of a 3:2 pair of frames.
VIDEO, _EVEN_1, _EVEN_2, _PAIR_1, _PAIR_2, _TRIPLE_1, _TRIPLE_2, _TRIPLE_3 = range(8)
_FOLLOWS = [VIDEO, _EVEN_2, _EVEN_1, _PAIR_2, _TRIPLE_1, _TRIPLE_2, _TRIPLE_3, _PAIR_1]
_EXPECTED = floats([0, -1, 1, -1, 1, -1, 0, 1])
_CONTINUES = {_EVEN_2, _PAIR_2, _TRIPLE_2, _TRIPLE_3}  # fields of the same film frame as the one before
# A field that fits badly costs about 1. A cut misleads two fields, which must not pay for a change to film and back.
_EDIT, _CHANGE_OF_KIND = 2.5, 5.0
# Film must fit far more closely than video: weaving video leaves combs, and the reverse little harm.
_SLACK, _EXACTNESS = 0.08, 10
_REFUTED = 0.5  # midway between no match and a match with the other neighbour
_ALIASING = 0.05  # a change below this share of the vertical detail may be detail that has slid between the fields
_CLEARLY = 1.6  # ratios of combing below this arise from noise alone
# A band such as a ticker matches neither neighbouring field, changes strongly, and lasts.
_NEITHER = 0.5  # its greatest likeness
_BAND_ENERGY = 8.0  # its least mean squared change
_BAND_FIELDS = 21  # how many fields it must last
_CHANGE_OF_ORDER = 4.0
_COPY = 0.05  # the most that a copy of a frame changes, as a share of what those near it do
_SETTLED = 12  # frames in a row without combs, after which the next such frame needs no matching
_BLOCK = 6  # pixels a side, of the reduced fields
_NOISIEST = 4.0  # the most mean squared difference that noise leaves in reduced fields
_FEW_LEVELS = 0.3  # the most of the levels in its range that a palette uses
_PALETTE_STEP = 5  # frames from one count of the levels to the next
_DIMMED = 0.9  # the most of the brightness that a scanline keeps
_TO_EVEN_ROWS = floats([1, 6, 1]) / 8, floats([1, 1, 0]) / 2  # equally wide filters, centred on the top field's rows


def _blocks(values: Array) -> Array:
    return cv2.resize(values, [max(side // _BLOCK, 1) for side in values.shape[::-1]], interpolation=cv2.INTER_AREA)


def _has_few_levels(luma: Array) -> bool:
    """Return whether a picture uses few of the levels between its darkest and its lightest, as a palette does."""
    used = np.flatnonzero(
        cv2.calcHist([cv2.convertScaleAbs(luma[:: len(luma) // 128 * 2 + 1])], [0], None, [256], [0, 256])
    )
    return bool(1 < len(used) < _FEW_LEVELS * np.ptp(used))


def _without_scanlines(luma: Array) -> Array:
    """Give both fields the same brightness if every other line is dimmed, as an emulator's scanlines are."""
    means = [cv2.mean(luma[parity::2])[0] for parity in range(2)] if len(luma) > 1 else [1.0, 1.0]
    dim = int(means[1] < means[0])
    if not 1 < means[dim] < _DIMMED * means[1 - dim]:
        return luma
    even = np.array(luma, np.float32)
    even[dim::2] *= means[1 - dim] / means[dim]
    return even


def _teeth(narrow: Array) -> list[Array]:
    """Filter both fields onto the top field's rows. The difference of the two results is the frame's combing."""
    top, bottom = (floats(narrow[parity : len(narrow) // 2 * 2 : 2]) for parity in range(2))
    return [
        cv2.sepFilter2D(rows, -1, floats([1]), taps) for rows, taps in zip((top, bottom), _TO_EVEN_ROWS, strict=True)
    ]


def _reduced(luma: Array) -> list[tuple[Array, Array]]:
    """Shrink the top and the bottom field onto one small grid, and return each with its blocks' vertical detail."""
    narrow = cv2.resize(luma, (max(luma.shape[1] // 4, 1), len(luma)), interpolation=cv2.INTER_AREA)
    details = (cv2.Sobel(floats(narrow[p : len(narrow) // 2 * 2 : 2]), -1, 0, 2, ksize=1)[::2] for p in range(2))
    pairs = zip(_teeth(narrow), details, strict=True)
    return [(cv2.blur(rows, (1, 3))[::2], _blocks(detail * detail)) for rows, detail in pairs]


def _likeness(*fields: tuple[Array, Array]) -> tuple[float, float, float, float]:
    """Compare the middle one of three fields with its neighbours, and return four figures.

    The first is 1 if it matches the field before, -1 if it matches the one after, and 0 if neither. Then come the
    evidence for that, from 0 to 1; how much the outer two differ; and whether a band across the picture, such as a
    ticker, plainly matches neither.
    """
    (before, _), (middle, detail), (after, _) = fields
    change = before - after
    energy, agreement = _blocks(change * change), _blocks(change * (2 * middle - before - after))
    noise = 1 + 4 * min(float(np.partition(energy, energy.size // 4, None)[energy.size // 4]), _NOISIEST)
    telling = energy > noise + _ALIASING * detail
    total, moved = energy[telling].sum(), float(np.maximum(energy - noise, 0).sum()) / (10 + 0.1 * energy.size)
    rows, likeness = (energy * telling).sum(1), (agreement * telling).sum(1)
    band = (np.abs(likeness) < _NEITHER * rows) & (rows > _BAND_ENERGY * energy.shape[1]) & (telling.mean(1) > 0.3)
    return (
        float(likeness.sum() / (total or 1)),
        float(total / (total + 10 + 0.1 * energy.size)),
        moved,
        float(band.any()),
    )


@dataclass
class FieldMatches:
    """Collects how well every field of a video matches its neighbours, under each field order."""

    rows: list[Array] = field(default_factory=list)
    mismatched: int = 0  # frames, one of whose fields fits the frame before
    combed: int = 0
    clean: int = 0
    _drawn: int = 0  # frames in so few colours that only a computer can have made them
    _has_palette: bool = False
    _whole: int = 0  # clean frames in a row
    _teeth: list[Array] = field(default_factory=list)
    _luma: Array | None = None
    _last: list[tuple[Array, Array]] = field(default_factory=list)  # that frame's fields, if they have been reduced

    def see(self, luma: Array, flagged: bool = True) -> None:
        """Take the next frame's luma, on the 0-255 scale, and add a row for it.

        The row describes the previous frame's second field, and then this frame's first.
        """
        if not flagged:
            if len(self.rows) % _PALETTE_STEP == 0:
                self._has_palette = _has_few_levels(luma)
            self._drawn += self._has_palette
            luma = _without_scanlines(luma)
        before, self._teeth = self._teeth, _teeth(luma[:, :: -(-luma.shape[1] // 240)]) if len(luma) >= 8 else []
        (previous, last), self._luma, self._last = (self._luma, self._last), luma, []
        row = np.zeros((2, 2, 4), np.float32)
        if previous is not None and previous.shape == luma.shape and before:
            self._whole = self._whole + 1 if self._count_combs(before, self._teeth) else 0
            if self._whole > _SETTLED and not flagged:
                row[:] = (1, 1, 1, 0), (-1, 1, 1, 0)
            else:
                last, self._last = last or _reduced(previous), _reduced(luma)
                sequences = ([*last[::step], *self._last[::step]] for step in (1, -1))
                row[:] = [[_likeness(*fields[at : at + 3]) for at in (0, 1)] for fields in sequences]
        self.rows.append(row)

    def _count_combs(self, before: list[Array], now: list[Array]) -> bool:
        """Count the frame as mismatched, combed or clean, and return whether it is clean.

        A progressive frame's fields fit each other far better than they fit the previous frame's.
        """
        weaves = (now[0], now[1]), (now[0], before[1]), (before[0], now[1])
        woven, *crossed = (cv2.norm(*pair, cv2.NORM_L2SQR) / now[0].size + 0.2 for pair in weaves)
        near, far = sorted(crossed)
        self.mismatched += woven > 2 * _CLEARLY * near
        self.combed += woven > 0.75 * near and far > _CLEARLY * max(near, woven)
        self.clean += (clean := near > _CLEARLY * woven)
        return clean

    @property
    def looks_interlaced(self) -> bool:
        """Return whether the video has combs, or single fields that repeat.

        Dither and hatching in a game's few colours are neither.
        """
        if self._drawn > len(self.rows) * 0.9:
            return False
        repeats = max(float(np.prod(self.under(order)[:, 2:], 1).round().sum()) for order in ORDERS)
        if repeats >= max(3, len(self.rows) / 5):
            return True
        moving = self.mismatched + self.combed + self.clean
        return self.mismatched >= max(2, moving / 5) or self.combed >= max(3, len(self.rows) / 4, 4 * self.clean)

    @property
    def copies(self) -> Array:
        """Mark the frames that are the one before them again, among others that have moved on."""
        moved = floats(self.rows)[:, 0, :, 2].max(1)
        return np.asarray(moved < _COPY * (cv2.dilate(moved[:, None], np.ones((5, 1), np.uint8)).ravel() - 1))

    def _bands(self, order: str) -> Array:
        """Mark the fields in which a band keeps moving from field to field."""
        found = floats(self.rows)[:, ORDERS.index(order), :, 3].reshape(-1, 1)
        return np.asarray(cv2.blur(found, (1, _BAND_FIELDS)).ravel() > 0.8)

    @property
    def has_moving_band(self) -> bool:
        return any(self._bands(order).any() for order in ORDERS)

    def under(self, order: str, bands: bool = False) -> Array:
        """Return four figures for each field, in time order, if the fields have that order.

        They are which neighbour it matches, the evidence for that, how far its two neighbours are the same field, and
        the evidence for that.

        With `bands`, a field counts as video if any band of it is: weaving would comb that.
        """
        found = floats(self.rows)[:, ORDERS.index(order)].reshape(-1, 4)
        if bands:
            found[self._bands(order), :3] = 0, 1, found[:, 2].max()
        likeness, evidence, moved, _ = np.pad(found[1:], [(0, 1), (0, 0)]).T
        padded = np.pad(moved, 1)
        around = np.minimum(padded[:-2], padded[2:])
        repeat = np.clip(1.25 * (1 - moved / (around + 1e-6)) - 0.1, 0, 1)
        return np.stack([likeness, evidence * (1 - repeat) ** 2, repeat, around / (around + 1)], 1)


def _costs(matches: Array) -> Array:
    """Return how badly each field fits each of the eight places in a cadence."""
    likeness, evidence, repeat, motion = matches.T[..., None]
    # Noise and aliasing pull a match towards 0, by up to the slack.
    misfit = np.abs(likeness - _EXPECTED * (1 - _SLACK))
    costs = np.minimum(np.where(_EXPECTED, _EXACTNESS * np.maximum(misfit - _SLACK, 0) ** 2, misfit**2), 2) * evidence
    # The outer fields of three are the same field twice, which shows through any aliasing.
    return np.asarray(costs + 2 * motion * np.square(repeat - (np.arange(8) == _TRIPLE_2)))


def progressive_costs(matches: Array) -> Array:
    """Return the cost of taking each frame as it is, without matching its fields to others."""
    costs = _costs(matches)
    return np.asarray(costs[::2, _EVEN_1] + costs[1::2, _EVEN_2])


def best_path(matches: Array, flagged: bool) -> tuple[list[int], float]:
    """Return each field's place in the cheapest cadence, and that path's cost.

    Where nothing moves, the file's flag decides.
    """
    steps = np.full((8, 8), _EDIT)
    steps[VIDEO, :] = steps[:, VIDEO] = _CHANGE_OF_KIND
    steps[range(8), _FOLLOWS] = 0
    costs, total = _costs(matches), np.array([0.0 if flagged else 2.0, 1.0, *[1.5] * 6])
    total, came_from = total + costs[0], np.zeros((len(costs), 8), np.uint8)
    for index in range(1, len(costs)):
        ways = total[:, None] + steps
        came_from[index], total = ways.argmin(0), ways.min(0) + costs[index]
    path = [int(total.argmin())]
    for index in range(len(costs) - 1, 0, -1):
        path.append(int(came_from[index, path[-1]]))
    return path[::-1], float(total.min())


def field_orders(matches: FieldMatches, usual: str, flagged: bool) -> list[str]:
    """Return each frame's field order, which can change where two recordings were joined."""
    costs = []
    for order in ORDERS:
        seen = matches.under(order)
        path, _ = best_path(seen, flagged)
        costs.append(_costs(seen)[np.arange(len(path)), path].reshape(-1, 2).sum(1))
    total, swapped = np.array([_CHANGE_OF_ORDER / 2 * (order != usual) for order in ORDERS]), []
    for frame_costs in np.transpose(costs):
        swapped.append(total[::-1] + _CHANGE_OF_ORDER < total)
        total = np.minimum(total, total[::-1] + _CHANGE_OF_ORDER) + frame_costs
    state, orders = int(total.argmin()), []
    for changes in reversed(swapped):
        orders.append(ORDERS[state])
        state ^= int(changes[state])
    return orders[::-1]


def film_frames(path: list[int], matches: Array) -> list[tuple[int, int, bool]]:
    """Return each picture's first field, how many fields show it, and whether it is part of a 3:2 cadence."""
    leaning = (matches[:, 0] * matches[:, 1]).tolist()

    def continues(i: int) -> bool:
        # An edit can leave single fields that fit the cadence by chance; each then matches its other neighbour.
        refuted = leaning[i - 1] > _REFUTED or leaning[i] < -_REFUTED
        return i > 0 and path[i] in _CONTINUES and _FOLLOWS[path[i - 1]] == path[i] and not refuted

    starts = [i for i in range(len(path)) if not continues(i)]
    return [(a, b - a, path[a] >= _PAIR_1) for a, b in zip(starts, [*starts[1:], len(path)], strict=True)]
