"""Follow the cadence of a stream that cannot be scanned first."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

from vsr_cli.arrays import Array
from vsr_cli.estimate.fields import FieldMatches, field_orders
from vsr_cli.sources.cadence import Cadence, in_orders

T = TypeVar("T")
_BLOCK = 15  # frames decided at once, with as many after them and twice as many before: three cycles of 3:2


def with_codes(
    frames: Iterator[T], luma_bytes: Callable[[T], Array], cadence: Cadence, one_field: bool
) -> Iterator[tuple[T, str, str]]:
    """Yield each frame with its cadence code and its field order.

    `cadence` is that of the stream's first frames. Unless it is open-ended, the rest are taken to be like them. With
    `one_field`, a frame of video becomes one picture rather than two.
    """
    if not cadence.open_ended:
        code = "v" if cadence.kinds & set("vw") else "1" if cadence.deinterlaces else "p"
        yield from ((frame, code, cadence.order) for frame in frames)
        return
    matches, held = FieldMatches(), list[T]()
    was_video, order = cadence.deinterlaces, cadence.order
    while True:
        for frame in islice(frames, 2 * _BLOCK - len(held)):
            held.append(frame)
            matches.see(luma_bytes(frame))
        if not held:
            return
        del matches.rows[: -len(held) - 2 * _BLOCK]
        orders = field_orders(matches, order, was_video)
        codes, orders = in_orders(matches, orders, was_video)[-len(held) :][:_BLOCK], orders[-len(held) :][:_BLOCK]
        was_video, order = codes[-1] in "vwd", orders[-1]
        yield from zip(held, re.sub("[vw]", "1", codes) if one_field else codes, orders, strict=False)
        del held[:_BLOCK]
