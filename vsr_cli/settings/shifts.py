"""The known offsets of a burst's shots, typed out or in a file."""

import math
import os
import re
from pathlib import Path

from vsr_cli.errors import UsageError
from vsr_cli.settings.text import read_text


def read_shifts(text: str) -> tuple[tuple[float, float], ...]:
    """`X,Y X,Y ...`, or a file with `X Y` on each line and perhaps a heading."""
    if not os.path.isfile(text):
        return tuple(_pair(word.split(","), f"--shifts {word!r}") for word in re.split(r"[\s;]+", text.strip()))
    pairs: list[tuple[float, float]] = []
    for number, line in enumerate(read_text(Path(text), "list of shifts").splitlines(), 1):
        line = line.partition("#")[0].replace('"', "").strip(" \t,;")
        if not line or (not pairs and re.match(r"[^\W\d]", line)):
            continue
        # Where something else parts the columns, a comma is a decimal one.
        decimal_comma = re.search(r"[^,\s][;\s]+[^,\s]", line)
        pairs.append(
            _pair(
                re.split(r"[;\s]+", line.replace(",", ".")) if decimal_comma else line.split(","),
                f"{text}, line {number}",
            )
        )
    return tuple(pairs)


def _pair(words: list[str], where: str) -> tuple[float, float]:
    try:
        x, y = (float(word.replace("\u2212", "-")) for word in words)
    except ValueError:
        x = y = math.nan
    if not abs(x) + abs(y) < 1e6:
        raise UsageError(f"{where}: expected X,Y in input pixels for each shot, such as '0,0 0.5,0', or a file of them")
    return x, y
