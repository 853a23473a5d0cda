"""Find the subtitle files that lie beside a video under its name, and publish them with its result."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from vsr_cli.errors import SrError, reason
from vsr_cli.jobs.paths import SUFFIXES
from vsr_cli.media.output import text_subtitles
from vsr_cli.media.output.mux import Output
from vsr_cli.settings.request import PIPE, Request
from vsr_cli.settings.text import encoding_of
from vsr_cli.sinks.workspace import write_whole

SUBTITLE_FILES = {".srt", ".ass", ".ssa", ".vtt", ".smi", ".sub", ".idx", ".sup"}
_WIDE = "utf-16", "utf-32"
_VOBSUB = b"\0\0\1\xba"  # how a .sub file of pictures begins
_PICTURES = ".idx", ".sup"


@dataclass(frozen=True)
class Sidecar:
    """A file that is to be written beside the output."""

    source: Path
    target: Path
    content: bytes


def find(name: str, output: str = "") -> list[Path]:
    """Return files such as film.srt and film.en.srt beside film.mkv, but not film.2.srt if there is a film.2.mkv."""
    video = Path(name)
    if name == PIPE or not video.is_file() or not os.access(video.parent, os.R_OK):
        return []
    near = [path for path in video.parent.iterdir() if path.name.startswith(f"{video.stem}.")]
    videos = [path for path in near if path.suffix.lower() in SUFFIXES["video"]]
    videos += [Path(output)] if Path(output).parent.resolve() == video.parent.resolve() else []
    longer = tuple(f"{other.stem}." for other in videos if len(other.stem) > len(video.stem))
    subtitles = (path for path in near if path.suffix.lower() in SUBTITLE_FILES and path.is_file())
    return sorted(path for path in subtitles if not path.name.startswith(longer))


def _content(path: Path, output: Output) -> bytes:
    """Return the file as it must be for the new picture and rate."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SrError(f"{path}: cannot be read: {reason(error)}") from error
    source, suffix = output.source, path.suffix.lower()
    follows_crop = suffix in (".ass", ".ssa") and output.crop
    if not follows_crop and (suffix != ".sub" or data.startswith(_VOBSUB) or output.timing.rate == source.rate):
        return data
    # The edits work in any encoding that extends ASCII.
    text = (
        data.decode(encoding, "replace").encode() if (encoding := encoding_of(data).lower()).startswith(_WIDE) else data
    )
    if follows_crop and output.crop:
        return text_subtitles.ass_follower(text, output.crop, source.shape)(text)
    return text_subtitles.microdvd_at_rate(text, output.timing.rate / source.rate)


def plan(name: str, target: str, request: Request, output: Output | None) -> tuple[list[Sidecar], list[str]]:
    """Return the files to write, and warnings of those that stay behind. Without an `output`, all of them stay."""
    sidecars, warnings = [], []
    for path in find(name, target):
        if output is None or request.start:
            why = "its times would not follow --start" if request.start else "this output has no name to share"
            warnings.append(f"{path.name} is left behind: {why}")
            continue
        new_name = Path(target).stem + path.name[len(Path(name).stem) :]
        sidecar = Sidecar(path, Path(target).with_name(new_name), _content(path, output))
        if output.crop and path.suffix.lower() in _PICTURES:
            warnings.append(f"{path.name} cannot follow the crop, and will be misplaced; inside an MKV file it can")
        if not os.path.lexists(sidecar.target):
            sidecars.append(sidecar)
        elif not (sidecar.target.is_file() and sidecar.target.read_bytes() == sidecar.content):
            warnings.append(f"{path.name} is left behind: another {new_name} is there already")  # perhaps edited since
    return sidecars, warnings


@contextlib.contextmanager
def published(sidecars: Sequence[Sidecar], keep_dates: bool) -> Iterator[None]:
    """Write the files just before the video is published, and take them back if that fails."""
    with contextlib.ExitStack() as undo:
        for sidecar in sidecars:
            write_whole(sidecar.target, sidecar.content, overwrite=False)
            undo.callback(sidecar.target.unlink, missing_ok=True)
            if keep_dates:
                status = sidecar.source.stat()
                os.utime(sidecar.target, ns=(status.st_atime_ns, status.st_mtime_ns))
        yield
        undo.pop_all()
