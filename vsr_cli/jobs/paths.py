"""Find the inputs, and name an output for each."""

import contextlib
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from vsr_cli.errors import SrError, UsageError, reason
from vsr_cli.jobs.outcome import Outcome
from vsr_cli.media import sequences
from vsr_cli.media.images.kernel_file import check_kernel_name
from vsr_cli.media.images.read import READ_ONLY as PICTURES_READ_ONLY
from vsr_cli.media.images.write import WRITTEN, format_of
from vsr_cli.media.input import animations, disc
from vsr_cli.media.output.containers import CONTAINERS, READ_ONLY, SEQUENCES, Container
from vsr_cli.settings.request import PIPE, Request
from vsr_cli.sinks.windows_files import check_name

_VIDEO = {f".{suffix}" for suffix in (*CONTAINERS, *READ_ONLY)} - {".webp", ".avif"}
_PICTURES = {*WRITTEN, *PICTURES_READ_ONLY}
# What file servers and operating systems keep for themselves.
_SYSTEM = {
    "@eadir",
    "#recycle",
    "#snapshot",
    "@recycle",
    "@recently-snapshot",
    "$recycle.bin",
    "lost+found",
    "system volume information",
}
SUFFIXES = {"video": _VIDEO, "image": _PICTURES, "denoise": _VIDEO | _PICTURES, "blind": _VIDEO | _PICTURES}


def is_picture(name: str) -> bool:
    """Return whether a name is that of one still picture, and not of an animation or a numbered sequence."""
    is_sequence = not os.path.lexists(name) and sequences.is_pattern(name, to_read=True)
    named = Path(name).suffix.lower() in _PICTURES and not is_sequence
    return named and animations.plays(name) is None


def makes_picture(name: str, request: Request, output: str | None = None) -> bool:
    """Return whether the result for that input is a picture, and not a video.

    An animation is video, unless `sr image` is to take one moment of it, or to write a format that cannot move.
    """
    if request.command != "image":
        return request.command != "video" and is_picture(name)
    moves = output is None or output.lower().endswith(animations.SUFFIXES)
    return request.at is not None or request.burst or not moves or animations.plays(name) is None


def _is_wanted(path: Path, suffixes: set[str]) -> bool:
    suffix = path.suffix.lower()
    if suffix == ".iso" and suffix in suffixes:
        with contextlib.suppress(OSError, SrError):
            return bool(disc.is_disc(str(path)) and disc.titles_of(str(path)))
        return False
    if suffix in (".dat", ".mod") and suffix in suffixes:  # all kinds of program use these; a Video CD's is MPEG
        with contextlib.suppress(OSError), path.open("rb") as file:
            return b"\0\0\1\xba" in file.read(1 << 20)
    return suffix in suffixes or (".gif" in suffixes and animations.plays(str(path)) is not None)


def is_folder(output: str) -> bool:
    return output != PIPE and (output.endswith(("/", os.sep)) or os.path.isdir(output))


def container_for(output: str, request: Request, source: str = "") -> Container:
    """Return the format that an output's name, or --format for a pipe, asks for."""
    if request.estimate_only:
        return CONTAINERS["y4m"]
    suffix = (request.format or "y4m" if output == PIPE else Path(output).suffix[1:]).lower()
    if sequences.is_pattern(output):
        return SEQUENCES[suffix]
    if suffix == "png" and animations.plays(source) is not None:
        return CONTAINERS["apng"]
    if suffix in SEQUENCES and suffix not in CONTAINERS:
        raise UsageError(
            f"{output}: a video needs a numbered name such as frame%05d.{suffix} to be written as pictures"
        )
    if suffix not in CONTAINERS:
        raise UsageError(
            f"{output}: not a video format that sr writes; use one of {', '.join(CONTAINERS)}, "
            "or end a folder's name with /"
        )
    return CONTAINERS[suffix]


def find_inputs(
    names: Sequence[str],
    suffixes: set[str],
    recursive: bool,
    outside: str | None = None,
    passed_over: list[str] | None = None,
    exclude: Sequence[str] = (),
) -> list[tuple[str, Path]]:
    """Return each input file, with its path below the folder that it was found in. A disc counts as one file.

    Hidden files, `outside` and what `exclude` matches are ignored. Files of other kinds are added to `passed_over`,
    as are folders that are not looked into, with a slash at the end.
    """

    def unreadable(error: OSError) -> None:
        raise SrError(f"{error.filename}: cannot be read: {reason(error)}")

    def is_disc(path: str | Path) -> bool:
        return ".vob" in suffixes and disc.folder_of(str(path)) is not None

    found = []
    for name in dict.fromkeys(names):
        if is_disc(name) and not _has_other_videos(name):
            found.append((name, Path(_disc_name(name))))
            continue
        if name == PIPE or not os.path.isdir(name):
            found += [(name, Path(Path(name).name))] if not _is_excluded(Path(name), exclude) else []
            continue
        before = len(found)
        for folder, below, files in os.walk(name, onerror=unreadable):
            inside = Path(folder).relative_to(name)
            files, below[:] = (
                sorted((n for n in entries if n[0] != "." and not _is_excluded(inside / n, exclude)), key=_by_numbers)
                for entries in (files, below)
            )
            below[:] = [
                b
                for b in below
                if b.casefold() not in _SYSTEM and not (outside and same_file(Path(folder, b), outside))
            ]
            discs = [
                b for b in below if is_disc(Path(folder, b)) and not (recursive and _has_other_videos(Path(folder, b)))
            ]
            found += [(str(Path(folder, b)), inside / _disc_name(str(Path(folder, b)))) for b in discs]
            unopened = [] if recursive else [os.path.join(folder, b, "") for b in below if b not in discs]
            below[:] = [b for b in below if recursive and b not in discs]
            visible = [Path(folder, file) for file in files]
            wanted = {path: _is_wanted(path, suffixes) for path in visible}
            paths = [path for path in visible if wanted[path]]
            if passed_over is not None:
                passed_over += [str(path) for path in visible if not wanted[path]] + unopened
            found += [(str(path), path.relative_to(name)) for path in paths]
        if len(found) == before:
            raise SrError(
                f"{name}: holds no files of a kind this command reads"
                + ("; --recursive looks in its folders" if not recursive else "")
            )
    if not found:
        raise SrError("--exclude leaves none of the inputs")
    return found


def _by_numbers(name: str) -> list[str | int]:
    """Return the key that sorts names as people count, with part9 before part10."""
    return [int(piece) if index % 2 else piece for index, piece in enumerate(re.split(r"([0-9]+)", name))]


def _is_excluded(path: Path, patterns: Sequence[str]) -> bool:
    """Return whether any pattern matches a path's name or its end, in any letter case."""
    tidied = (pattern.replace("\\", "/").removeprefix("./").strip("/").casefold() for pattern in patterns)
    return any(fnmatchcase(f"/{path.as_posix().casefold()}", f"*/{pattern}") for pattern in tidied)


def _has_other_videos(folder: str | Path) -> bool:
    """Return whether a folder holds videos beside its VIDEO_TS, and so is a collection as well as a disc."""
    inner = disc.folder_of(str(folder))
    if inner is None or not os.path.isdir(folder) or same_file(inner, folder):
        return False
    return any(path.name[0] != "." and path.is_file() and _is_wanted(path, _VIDEO) for path in Path(folder).iterdir())


def _disc_name(name: str) -> str:
    """Name a disc after the folder that its VIDEO_TS lies in."""
    folder = Path(os.path.abspath(disc.folder_of(name) or name))
    return f"{(folder.parent if folder.name.upper() == 'VIDEO_TS' else folder).name or 'disc'}.vob"


def same_file(a: str | Path, b: str | Path) -> bool:
    try:
        return os.path.samefile(a, b)
    except OSError:
        return False


def pair_outputs(names: Sequence[str], output: str, request: Request, passed_over: list[str]) -> list[Outcome]:
    """Return an outcome for each input, with the name of its output. Clashes are refused here, before any work."""
    check_name(output)
    several = len(names) > 1 or (names[0] != PIPE and os.path.isdir(names[0]) and not disc.folder_of(names[0]))
    several |= is_folder(output) and _has_other_videos(names[0])
    suffixes = _VIDEO if request.at is not None else SUFFIXES[request.command]
    if not output:
        outcomes = [
            Outcome(name, "")
            for name, _ in find_inputs(names, suffixes, request.recursive, None, passed_over, request.exclude)
        ]
    elif request.burst or request.join:
        shots = [
            name
            for name, _ in find_inputs(names, suffixes, request.recursive, None, passed_over, request.exclude)
            if name in names or not same_file(name, output)
        ]
        target = (
            str(Path(output, _output_name(shots[0], Path(Path(shots[0]).name), request)))
            if is_folder(output)
            else output
        )
        outcomes = [Outcome(shots[0], target, shots=shots)]
    elif not several and not is_folder(output):
        if request.format and output != PIPE and request.format != Path(output).suffix[1:].lower():
            raise UsageError(f"{output}: its extension decides its format; --format is for folders and pipes")
        outcomes = [Outcome(names[0], output)]
    elif PIPE in (*names, output):
        raise UsageError("a pipe carries one video: give one input, and a file or - as the output")
    elif not is_folder(output) and (os.path.lexists(output) or Path(output).suffix.lower() in _VIDEO | _PICTURES):
        raise UsageError(f"{output}: several inputs need a folder as the output; end its name with /")
    else:
        found = find_inputs(names, suffixes, request.recursive, output, passed_over, request.exclude)
        named = ((name, Path(output, _output_name(name, relative, request))) for name, relative in found)
        outcomes = [outcome for name, path in named for outcome in _with_titles(name, path, request)]
    extras = [name for name in (request.save_blur, request.save_map) if name]
    if extras and len(outcomes) > 1:
        raise UsageError(f"{extras[0]}: can hold what is found in one input, and there are {len(outcomes)}")
    _check_clashes([*outcomes, *(Outcome(outcomes[0].input, name) for name in extras)])
    for outcome in () if request.estimate_only else outcomes:
        if makes_picture(outcome.input, request, outcome.output):
            format_of(outcome.output)
        else:
            container_for(outcome.output, request, outcome.input)
    if request.save_map:
        format_of(request.save_map)
    if request.save_blur:
        check_kernel_name(Path(request.save_blur))
    return outcomes


def _with_titles(name: str, output: Path, request: Request) -> list[Outcome]:
    """Return an input's outcome; or for a disc of several programmes, one for each, named with its title's number."""
    numbers = []
    if not (request.title or request.at is not None) and disc.is_disc(name):
        with contextlib.suppress(OSError, SrError):  # its job will say what is wrong
            numbers = [title.number for title in disc.programmes_of(disc.titles_of(name))]
    if len(numbers) < 2:
        return [Outcome(name, str(output))]
    return [Outcome(name, str(output.with_stem(f"{output.stem}-{number:02}")), title=number) for number in numbers]


def _output_name(name: str, relative: Path, request: Request) -> Path:
    """Name an output after its input, changing the extension if --format asks or that format cannot be written."""
    suffix = relative.suffix.lower()
    if makes_picture(name, request):
        writable, fallback = suffix in WRITTEN, ".png"
    else:
        writable, fallback = suffix[1:] in CONTAINERS or suffix == ".png" or sequences.is_pattern(relative), ".mkv"
    return relative.with_suffix(f".{request.format}" if request.format else relative.suffix if writable else fallback)


def _identity(name: str) -> object:
    try:
        status = os.stat(name)
    except OSError:
        return os.path.realpath(name)
    return status.st_dev, status.st_ino


def _check_clashes(outcomes: list[Outcome]) -> None:
    """Refuse an output that is also an input, or that two inputs would share."""
    inputs = {_identity(name): name for o in outcomes for name in o.shots or [o.input] if name != PIPE}
    taken: dict[str, str] = {}
    for outcome in outcomes:
        if outcome.output not in (PIPE, "") and (source := inputs.get(_identity(outcome.output))):
            raise SrError(f"{outcome.output}: is the input {source}, which is never replaced; choose another output")
        # Names that differ only in case are one name on most laptops and network shares.
        name = unicodedata.normalize("NFC", outcome.output).casefold()
        if name in taken and name:
            raise UsageError(f"{taken[name]} and {outcome.input} would both be written to {outcome.output}; rename one")
        taken[name] = outcome.input


def check_side_output(name: str, inputs: Sequence[str], overwrite: bool) -> None:
    """Refuse a name for a plot, a sheet or a kernel if it is an input, exists already, or cannot be written."""
    for source in inputs:
        _check_clashes([Outcome(source, name)])
    if os.path.lexists(name) and not overwrite:
        raise SrError(f"{name}: already exists; pass --overwrite to replace it")
    if not os.access(Path(name).parent, os.W_OK) or (os.path.exists(name) and not os.path.isfile(name)):
        raise SrError(f"{name}: cannot be written: its folder is missing or read-only, or it is no ordinary file")


@contextlib.contextmanager
def with_folders(output: Path) -> Iterator[None]:
    """Make the folders that lead to an output, and afterwards remove those of them that are still empty."""
    made = [folder for folder in output.parents if not folder.exists()]
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        for folder in made:
            with contextlib.suppress(OSError):
                folder.rmdir()
