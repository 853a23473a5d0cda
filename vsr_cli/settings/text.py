"""Small text files, however an editor saved them."""

from pathlib import Path

import chardet

from vsr_cli.errors import UsageError, reason

MAX_TEXT_BYTES = 1 << 20
# Keys and values are ASCII in every code page, so a wrong one could only garble a comment or a file's name.
_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_AS_TYPED = {0xFEFF: None, 0x200B: None, 0x1A: None, 0xA0: " ", 0x201C: '"', 0x201D: '"'}  # what word processors leave


def encoding_of(data: bytes) -> str:
    """Return the likeliest encoding of a text file. Some of its bytes may have no meaning in it."""
    return chardet.detect(data, include_encodings=_ENCODINGS)["encoding"] or "utf-8"


def read_text(path: Path, noun: str) -> str:
    """Read a small text file in any usual encoding. `noun` is what the file is called in an error."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise UsageError(f"{path}: cannot read the {noun}: {reason(error)}") from error
    if len(data) > MAX_TEXT_BYTES:
        raise UsageError(f"{path}: over 1 MB, so not a {noun}")
    return data.decode(encoding_of(data), "replace").translate(_AS_TYPED)
