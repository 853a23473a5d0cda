"""Show how time and memory grow, and check --dry-run's guess."""

import re
import subprocess
import sys
from collections.abc import Callable
from functools import partial

from benchmarks import footage, measure
from benchmarks.data import Data
from benchmarks.sources import PRESETS

Job = Callable[[], measure.Run]


def _enlarging(source: str, *options: object) -> Job:
    return partial(measure.sr, "video", source, "-o", "out.mp4", *options)


def growth_table(data: Data) -> None:
    """Print how time and memory grow with a video's length and size."""
    measure.heading("Source", "Seconds", "Peak GB")
    for size, frames in ("320x180", 100), ("320x180", 1000), ("1012x570", 100), ("1920x1080", 24):
        done = _enlarging(footage.looped(data.clips("walk")[0], size, frames))()
        measure.row(f"{frames} frames of {size}", f"{done.seconds:.1f}", f"{done.megabytes / 1000:.1f}")


def estimate_table(data: Data) -> None:
    """Print the time that --dry-run predicts beside the real one."""
    plain = footage.looped(data.clips("walk")[0], "640x360", 48)
    measure.ffmpeg("-i", plain, "-pix_fmt", "yuv420p10le", "deep.mp4")
    jobs = [(plain, "--preset", preset) for preset in PRESETS] + [(plain, "--tune", t) for t in ("psnr", "animation")]
    measure.heading("Seconds", "`--dry-run`", "Real")
    for words in *jobs, ("deep.mp4",):
        said = subprocess.check_output(
            [sys.executable, "-m", "vsr_cli", "video", *words, "-o", "unmade.mp4", "--dry-run"]
        )
        guess = re.search(r"Time: about (.+) on", said.decode())
        assert guess
        measure.row(" ".join(words), guess[1], f"{_enlarging(*words)().seconds:.0f} s")
