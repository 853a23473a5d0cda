"""SMPTE timecode, which must name the same moment after a cut or a change of frame rate."""

import re
from fractions import Fraction


def _dropped(rate: int) -> int:
    """Return how many frame numbers drop-frame timecode leaves out of nine minutes in ten."""
    return rate // 15 if rate % 30 == 0 else 0


def moved(timecode: str, before: Fraction, after: Fraction, seconds: Fraction) -> str:
    """Return the timecode that many seconds later, counted at the rate `after` in place of `before`."""
    if not (found := re.fullmatch(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{2,3})", timecode)) or min(before, after) < 1:
        return timecode
    hours, minutes, whole, frames = (int(found[i]) for i in (1, 2, 3, 5))
    (old, new), minutes = (round(rate) for rate in (before, after)), 60 * hours + minutes
    lost, gap = ((found[4] != ":") * _dropped(rate) for rate in (old, new))
    count = (60 * minutes + whole) * old + frames - lost * (minutes - minutes // 10) + round(seconds * before)
    if lost and not gap:  # such as film from NTSC: the clock's reading is kept, and not the count
        count = round(count * Fraction(1001, 1000))
    tens, left = divmod(count * new // old, 600 * new - 9 * gap)
    count = tens * 600 * new + left + gap * max((left - gap) // (60 * new - gap), 0)
    whole, frames = divmod(count, new)
    return f"{whole // 3600 % 24:02}:{whole // 60 % 60:02}:{whole % 60:02}{';' if gap else ':'}{frames:02}"
