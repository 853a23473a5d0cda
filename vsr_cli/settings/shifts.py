"""The known offsets of a burst's shots, typed out or in a file."""

import math
import os
import re
from pathlib import Path

from vsr_cli.errors import UsageError
from vsr_cli.settings.text import read_text


def read_shifts(text: str) -> tuple[tuple[float, float], ...]:
    """Parse offsets that are typed as `X,Y X,Y ...`, or read a file with `X Y` on each line and perhaps a heading."""
    if not os.path.isfile(text):
        return tuple(_pair(word.split(","), f"--shifts {word!r}") for word in re.split(r"[\s;]+", text.strip()))
    pairs: list[tuple[float, float]] = []
    columns: list[int] = []
    for number, line in enumerate(read_text(Path(text), "list of shifts").splitlines(), 1):
        line = line.partition("#")[0].replace('"', "").strip(" \t,;")
        # Where something else parts the columns, a comma is a decimal one.
        parted = next((mark for mark in (";", "\t", r"(?<!,) +(?!,)") if re.search(mark, line)), None)
        if not pairs and not re.search(r"\d", line):
            names = [re.sub(r"^d|[\s_(].*", "", name.strip().lower()) for name in re.split("[,;\t]", line)]
            names = names if len(names) > 1 else line.lower().split()
            columns = [names.index(axis) for axis in "xy"] if {"x", "y"} <= set(names) else columns
        elif line:
            words = re.split(parted, line.replace(",", ".")) if parted else line.split(",")
            words = [words[i] for i in columns if i < len(words)] if columns else words
            pairs.append(_pair(words, f"{text}, line {number}"))
    return tuple(pairs)


def _pair(words: list[str], where: str) -> tuple[float, float]:
    try:
        x, y = (float(word.replace("\u2212", "-")) for word in words)
    except ValueError:
        x = y = math.nan
    if not abs(x) + abs(y) < 1e6:
        raise UsageError(f"{where}: expected X,Y in input pixels for each shot, such as '0,0 0.5,0', or a file of them")
    return x, y
