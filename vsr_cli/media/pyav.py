"""What differs between PyAV's releases: 18 is the last for Python 3.11, and 19 needs 3.12."""

from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer

# 18 refuses a file whose tags are not UTF-8 unless told otherwise; 19 escapes them, and has dropped the argument.
_TAGS: dict[str, Any] = {"metadata_errors": "surrogateescape"} if int(av.__version__.split(".")[0]) < 19 else {}


def open_input(target: Any, form: str | None = None, options: dict[str, str] | None = None) -> InputContainer:
    container: InputContainer = av.open(target, "r", form, container_options=options, **_TAGS)
    return container


def open_nut(target: Any) -> av.container.OutputContainer:
    """For writing to a stream, so without an index."""
    container: av.container.OutputContainer = av.open(
        target, "w", "nut", container_options={"write_index": "0"}, buffer_size=1 << 20, **_TAGS
    )
    return container


def rational(value: Any) -> Fraction | None:
    """19 has a rational type of its own, and an unset one may be None or zero."""
    return Fraction(value.numerator, value.denominator) if value else None
