"""Find the files of a disc's VIDEO_TS folder, on disk or inside an image."""

import contextlib
import os
import re
from pathlib import Path

from vsr_cli.errors import SrError, reason
from vsr_cli.media.input.disc.ifo import SECTOR
from vsr_cli.media.input.extents import Extent, JoinedFile, whole

PART = re.compile(r"VTS_(\d\d)_([1-9])\.VOB", re.IGNORECASE)
"""The name of one part of a title set's video. Part 0 is its menu."""
_FOLDER = "VIDEO_TS"
_IMAGE_MARK_AT, _IMAGE_MARKS = 32769, (b"CD001", b"BEA01")  # of ISO 9660 and of UDF
_ANCHOR = 256  # its sector

Files = dict[str, tuple[Extent, ...]]
"""By their names, in capitals."""


def folder_of(name: str) -> Path | None:
    """Return the folder of the disc that a name stands for: VIDEO_TS, its VIDEO_TS.IFO, or the folder round it."""
    path = Path(name).parent if Path(name).name.upper() == "VIDEO_TS.IFO" else Path(name)
    with contextlib.suppress(OSError, ValueError):
        names = os.listdir(path) if name != "-" else []
        if inner := next((each for each in names if each.upper() == _FOLDER), None):
            path, names = path / inner, os.listdir(path / inner)
        stems = {path.absolute().name.upper(), *(each.upper()[:-4] for each in names)}
        if any(map(PART.fullmatch, names)) and _FOLDER in stems:
            return path
    return None


def _is_image(name: str) -> bool:
    with contextlib.suppress(OSError, ValueError):
        if os.path.isfile(name):
            with open(name, "rb") as file:
                file.seek(_IMAGE_MARK_AT)
                return file.read(5) in _IMAGE_MARKS
    return False


def is_disc(name: str) -> bool:
    """Return whether the name is of a disc's folder or of a disc image."""
    return folder_of(name) is not None or _is_image(name)


def _files_in_image(name: str) -> Files:
    import pycdlib

    image, path = pycdlib.PyCdlib(), os.path.abspath(name)
    size = os.path.getsize(path) // SECTOR * SECTOR
    # UDF ends with a copy of its anchor. Rips often stop short of that, and players do not miss it.
    with JoinedFile([Extent(path, 0, size), Extent(path, _ANCHOR * SECTOR, SECTOR)]) as file:
        try:
            image.open_fp(file)  # type: ignore[arg-type]
            system = "udf_path" if image.has_udf() else "iso_path"
            folders = (each for each in next(image.walk(**{system: "/"}))[1] if each.upper() == _FOLDER)
            folder = next(folders, None)
            names = next(image.walk(**{system: f"/{folder}"}))[2] if folder else []
            places = {each: image.get_file_byte_extents(**{system: f"/{folder}/{each}"}) for each in names}
        except Exception as error:  # a damaged image makes the library fail in many ways
            cause = f"is a disc image that cannot be read ({reason(error)})"
            raise SrError(f"{name}: {cause}; mount it, and give its VIDEO_TS folder") from error
    present = {
        each.upper().partition(";")[0]: [Extent(path, start, min(length, size - start)) for start, length in runs]
        for each, runs in places.items()
    }
    return {each: tuple(run for run in runs if run.size > 0) for each, runs in present.items()}


def files_of(name: str) -> Files:
    """Return where each of a disc's files lies."""
    if folder := folder_of(name):
        return {path.name.upper(): (whole(path),) for path in folder.iterdir() if path.is_file()}
    files = _files_in_image(name)
    if not any(map(PART.fullmatch, files)):
        raise SrError(f"{name}: is a disc image with no video in a VIDEO_TS folder; mount it, and give its files")
    return files
