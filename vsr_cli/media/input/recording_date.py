"""Find the date of a recording where a camcorder keeps it: inside each frame of DV, and of AVCHD's H.264."""

import contextlib
from datetime import datetime, timedelta

_DV_BLOCK, _DV_PACK = 80, 5  # bytes
_DV_DATE, _DV_TIME = 0x62, 0x63
_AVCHD = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"
_AVCHD_YEAR, _AVCHD_DAY = 0x18, 0x19


def _decimal(*values: int) -> list[int]:
    """Read binary-coded decimal. A camcorder whose clock was never set writes all ones, which raises a ValueError."""
    return [int(f"{value:x}") for value in values]


def _of_dv(frame: bytes) -> datetime:
    """Read the packs of the first video auxiliary blocks. DV has no time zone."""
    starts = (block * _DV_BLOCK + 3 + pack * _DV_PACK for block in (3, 4, 5) for pack in range(15))
    packs = {frame[start]: frame[start : start + _DV_PACK] for start in starts}
    date, time = packs[_DV_DATE], packs[_DV_TIME]
    year, month, day = _decimal(date[4], date[3] & 0x1F, date[2] & 0x3F)
    hour, minute, second = _decimal(time[4] & 0x3F, time[3] & 0x7F, time[2] & 0x7F)
    return datetime(year + (2000 if year < 90 else 1900), month, day, hour, minute, second)


def _of_avchd(frame: bytes) -> datetime:
    """Read the tags of the camcorder's own message, and bring the time to UTC."""
    start = frame.index(_AVCHD) + len(_AVCHD)
    message = frame[start : start + 2048].replace(b"\0\0\3", b"\0\0")
    tags = {message[at]: message[at + 1 : at + 5] for at in range(1, 1 + 5 * message[0], 5)}
    zone, *date = tags[_AVCHD_YEAR]
    century, year, month, day, hour, minute, second = _decimal(*date, *tags[_AVCHD_DAY])
    hours = ((zone & 0x1F) / 2 * (-1 if zone & 0x20 else 1) + bool(zone & 0x40)) * (zone != 0xFF)
    return datetime(100 * century + year, month, day, hour, minute, second) - timedelta(hours=hours)


def recording_date(codec: str, frame: bytes) -> str | None:
    """Return the date that a coded frame holds, in ISO 8601. Where it has no time zone, it is given as if in UTC."""
    with contextlib.suppress(ValueError, KeyError, IndexError):
        if read := {"dvvideo": _of_dv, "h264": _of_avchd}.get(codec):
            date = read(frame)
            return f"{date.isoformat()}Z" if date > datetime(1990, 1, 1) else None
    return None
