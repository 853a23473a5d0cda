"""Pack training sets into one file of a given size, to train on a machine that lacks the material or the tools.

A pack is a ZIP archive of arrays. Pictures in bytes are stored as the differences between neighbouring pixels, which
compress far better. Nothing is rounded: where a pack would be too large, it holds fewer examples.
"""

import io
import shutil
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path, PurePosixPath

import click
import numpy as np

from training.data import sets
from vsr_cli.arrays import Array

_PARTS = "train", "valid"
_ENTRY_BYTES = 256  # what ZIP spends on naming and listing an array, at the most


def _encoded(values: Array) -> bytes:
    if values.dtype == np.uint8 and values.ndim:
        values = np.diff(values, prepend=np.uint8(0))
    np.save(file := io.BytesIO(), values)
    return file.getvalue()


def _decoded(content: bytes) -> Array:
    values: Array = np.load(io.BytesIO(content))
    return values.cumsum(-1, np.uint8) if values.dtype == np.uint8 and values.ndim else values


def _rounds(folders: Mapping[str, Path]) -> Iterator[dict[str, Array]]:
    """Yield the arrays of one more example of every set, until none is left. Validation keeps its small share."""
    loaded = {(name, part): sets.load(folder / part) for name, folder in folders.items() for part in _PARTS}
    for number in count():
        validated, remainder = divmod(number, sets.VALIDATION)
        indices = {"train": [number], "valid": [0, 1] if number == 0 else [validated + 1] * (remainder == 0)}
        arrays = {
            f"{name}/{part}/{field}/{index}": values[index]
            for (name, part), clips in loaded.items()
            for field, values in clips.items()
            for index in indices[part]
            if index < len(values)
        }
        if not arrays:
            return
        yield arrays


def _compressed_size(contents: Mapping[str, bytes]) -> int:
    return sum(len(zlib.compress(content)) + _ENTRY_BYTES for content in contents.values())


def pack(folders: Mapping[str, Path], file: Path, most_bytes: int) -> int:
    """Write the first examples of the sets in these folders, as many as fit. Return how many the largest set gave."""
    unfinished, size, packed = file.with_name(f"{file.name}.part"), 0, 0
    with zipfile.ZipFile(unfinished, "w", zipfile.ZIP_DEFLATED) as archive:
        for arrays in _rounds(folders):
            contents = {name: _encoded(values) for name, values in arrays.items()}
            if (size := size + _compressed_size(contents)) > most_bytes:
                break
            for name, content in contents.items():
                archive.writestr(name, content)
            packed += 1
    if not packed:
        unfinished.unlink()
        raise click.ClickException(f"{file}: even one example of each set takes {size / 1e6:.1f} MB")
    unfinished.replace(file)
    return packed


def unpack(file: Path, known: Mapping[str, object], folder: Path) -> None:
    """Restore a pack's sets into a folder of sets. A set that is already there is left as it is."""
    try:
        with zipfile.ZipFile(file) as archive:
            examples: dict[str, dict[str, dict[int, dict[str, str]]]] = defaultdict(lambda: defaultdict(dict))
            for entry in archive.namelist():
                name, part, field, index = PurePosixPath(entry).parts
                if name not in known or part not in _PARTS or not field.isidentifier():
                    raise ValueError(f"it holds {entry}")
                examples[name][part].setdefault(int(index), {})[field] = entry
            for name, parts in examples.items():
                if (folder / name).exists():
                    continue
                unfinished = folder / f"{name}.part"
                shutil.rmtree(unfinished, ignore_errors=True)
                for part, entries in parts.items():
                    decoded = (
                        {field: _decoded(archive.read(entry)) for field, entry in entries[index].items()}
                        for index in sorted(entries)
                    )
                    sets.write(decoded, len(entries), unfinished / part)
                unfinished.rename(folder / name)
    except (zipfile.BadZipFile, zlib.error, ValueError) as error:
        raise click.ClickException(f"{file}: is not a pack of training sets: {error}") from error
