"""Pair inputs with outputs, and run them one after another whatever becomes of each."""

import os
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from vsr_cli.errors import SrError, UsageError, reason
from vsr_cli.jobs.findings import timed
from vsr_cli.jobs.request import PIPE, Observer, Outcome, Request
from vsr_cli.jobs.task import Recipe
from vsr_cli.jobs.video import container_for, run_video
from vsr_cli.jobs.workspace import refuse_existing, unwritable
from vsr_cli.media import sequences
from vsr_cli.media.containers import CONTAINERS, READ_ONLY

_VIDEO = {f".{suffix}" for suffix in (*CONTAINERS, *READ_ONLY)}


def is_folder(output: str) -> bool:
    return output != PIPE and (output.endswith(("/", os.sep)) or os.path.isdir(output))


def find_inputs(
    names: Sequence[str], suffixes: set[str], recursive: bool, outside: str | None = None
) -> list[tuple[str, Path]]:
    """Each file, with its path below the folder it was found in. Hidden files and `outside` are passed over."""

    def unreadable(error: OSError) -> None:
        raise SrError(f"{error.filename}: cannot be read: {reason(error)}")

    found = []
    for name in dict.fromkeys(names):
        if name == PIPE or not os.path.isdir(name):
            found.append((name, Path(Path(name).name)))
            continue
        before = len(found)
        for folder, below, files in os.walk(name, onerror=unreadable):
            below[:] = sorted(
                b
                for b in below
                if recursive and b[0] != "." and not (outside and same_file(os.path.join(folder, b), outside))
            )
            paths = [
                Path(folder, file) for file in sorted(files) if file[0] != "." and Path(file).suffix.lower() in suffixes
            ]
            found += [(str(path), path.relative_to(name)) for path in paths]
        if len(found) == before:
            raise SrError(
                f"{name}: holds no files of a kind this command reads"
                + "; --recursive looks in its folders" * (not recursive)
            )
    return found


def same_file(a: str | Path, b: str | Path) -> bool:
    try:
        return os.path.samefile(a, b)
    except OSError:
        return False


def pair_up(names: Sequence[str], output: str, request: Request) -> list[Outcome]:
    """What is to be written from what. Clashes are caught here, before any work."""
    several = len(names) > 1 or (names[0] != PIPE and os.path.isdir(names[0]))
    if not several and not is_folder(output):
        if request.format and output != PIPE and request.format != Path(output).suffix[1:].lower():
            raise UsageError(f"{output}: its extension decides its format; --format is for folders and pipes")
        outcomes = [Outcome(names[0], output)]
    elif PIPE in (*names, output):
        raise UsageError("a pipe carries one video: give one input, and a file or - as the output")
    elif not is_folder(output) and (
        os.path.lexists(output) or Path(output).suffix.lower() in _VIDEO | {*sequences.PICTURE_SUFFIXES}
    ):
        raise UsageError(f"{output}: several inputs need a folder as the output; end its name with /")
    else:
        found = find_inputs(names, _VIDEO, request.recursive, output)
        outcomes = [Outcome(name, str(Path(output, _output_name(relative, request)))) for name, relative in found]
    _check_clashes(outcomes)
    for outcome in outcomes:
        container_for(outcome.output, request)
    return outcomes


def _output_name(relative: Path, request: Request) -> Path:
    if sequences.is_pattern(relative):
        return relative
    return (
        relative.with_suffix(f".{request.format}")
        if request.format
        else relative
        if relative.suffix[1:].lower() in CONTAINERS
        else relative.with_suffix(".mkv")
    )


def _identity(name: str) -> object:
    try:
        status = os.stat(name)
    except OSError:
        return os.path.realpath(name)
    return status.st_dev, status.st_ino


def _check_clashes(outcomes: list[Outcome]) -> None:
    inputs = {_identity(o.input): o.input for o in outcomes if o.input != PIPE}
    taken: dict[str, str] = {}
    for outcome in outcomes:
        if outcome.output != PIPE and (source := inputs.get(_identity(outcome.output))):
            raise SrError(f"{outcome.output}: is the input {source}, which is never replaced; choose another output")
        # Names that differ only in case are one name on most laptops and network shares.
        name = unicodedata.normalize("NFC", outcome.output).casefold()
        if name in taken:
            raise UsageError(f"{taken[name]} and {outcome.input} would both be written to {outcome.output}; rename one")
        taken[name] = outcome.input


def run_batch(outcomes: list[Outcome], output: str, request: Request, observer: Observer) -> Iterator[Outcome]:
    """Yields each file's outcome as it ends. One that fails does not stop the rest."""
    recipe = Recipe.of(request.settings)
    for outcome in outcomes:
        in_folder = outcome.output != output or sequences.is_pattern(output)
        attempt(outcome, request, in_folder, lambda o: run_video(request, recipe, o, observer))
        yield outcome


def attempt(outcome: Outcome, request: Request, make_folders: bool, work: Callable[[Outcome], None]) -> None:
    output, made = Path(outcome.output), []
    first = sequences.Sequence.of(output).path(1) if sequences.is_pattern(output) else output
    try:
        if outcome.output != PIPE and os.path.lexists(first):
            if request.skip_existing:
                outcome.status = "skipped"
                return
            if not request.overwrite:
                raise refuse_existing(first)
            if first.exists() and not first.is_file():
                raise SrError(f"{first}: is not an ordinary file, so it is not replaced; - writes to standard output")
        if make_folders and not request.dry_run:
            made = [folder for folder in output.parents if not folder.exists()]
            try:
                output.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise unwritable(output, error) from error
        with timed(outcome, "total"):
            work(outcome)
        outcome.status = "planned" if request.dry_run else "done"
    except (UsageError, BrokenPipeError):
        raise
    except SrError as error:
        outcome.status, outcome.error = "failed", str(error)
    except Exception as error:  # even a bug must not cost a night's batch its other files
        if os.environ.get("SR_TRACEBACK"):
            raise
        cause = (
            "out of memory"
            if isinstance(error, MemoryError)
            else f"unexpected {type(error).__name__}: {reason(error)} (SR_TRACEBACK=1 shows where)"
        )
        outcome.status, outcome.error = "failed", f"{outcome.input}: {cause}"
    finally:
        for folder in made:
            if folder.is_dir() and not any(folder.iterdir()):
                folder.rmdir()
