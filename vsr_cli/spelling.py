"""Help with mistyped names."""

from collections.abc import Iterable
from difflib import get_close_matches


def suggest(wrong: str, names: Iterable[str]) -> str:
    """Return a hint that offers the nearest right name, or all of the names when none is near."""
    known = list(names)
    if near := get_close_matches(wrong.lower(), known, 1):
        return f"did you mean {near[0]!r}?"
    return f"choose from {', '.join(known)}" if known else "there are none to choose from"
