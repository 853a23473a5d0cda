"""Small text files, however an editor saved them."""

import codecs
from pathlib import Path

from vsr_cli.errors import UsageError, reason

_LARGEST = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, noun: str) -> str:
    """Read a small text file in any usual encoding. `noun` is what the file is called in an error."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
    except OSError as error:
        raise UsageError(f"{path}: cannot read the {noun}: {reason(error)}") from error
    if len(data) > _LARGEST:
        raise UsageError(f"{path}: over 1 MB, so not a {noun}")
    return _decode(data)


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:4]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Keys and values are ASCII in any code page; a wrong guess could only garble a comment or a file's name.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    return text.translate({0xFEFF: None, 0x200B: None, 0x1A: None, 0xA0: " ", 0x201C: '"', 0x201D: '"'})
