"""Time each job against the one it should be held to, show how time and memory grow, and check --dry-run's guess."""

import re
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from statistics import median

from benchmarks import footage, measure
from benchmarks.data import Data
from benchmarks.sources import PRESETS

RUNS = 3
Job = Callable[[], measure.Run]


def _enlarging(source: str, *options: object) -> Job:
    return partial(measure.sr, "video", source, "-o", "out.mp4", *options)


def _lanczos(source: str, scale: int) -> Job:
    return partial(measure.ffmpeg, "-i", source, "-vf", f"scale=iw*{scale}:-2:flags=lanczos", "-crf", 18, "out.mp4")


def _made(clip: object, filters: str, name: str, *options: object) -> str:
    measure.ffmpeg("-stream_loop", -1, "-i", clip, "-vf", filters, "-frames:v", 60, *options, name)
    return name


def _pairs(data: Data) -> dict[str, tuple[Job, Job]]:
    walk, temple = data.clips("walk", "temple")
    web, small = footage.looped(walk, "640x360", 93), _made(walk, "scale=360:240", "small.mp4")
    sharp, soft = _made(walk, "null", "sharp.mp4"), _made(walk, "scale=240:160,scale=720:480", "soft.mp4")
    held, pan = (_made(data.files(f"cartoons/{n}.*")[0], "null", f"{n}.mp4") for n in ("meadow", "pirates"))
    grainy = _made(walk, "noise=alls=14:allf=t", "grainy.mkv", "-c:v", "ffv1")
    measure.ffmpeg("-i", temple, "-vf", "tile=2x2", "-frames:v", 1, "-q:v", 3, "in.jpg")
    picture = partial(measure.sr, "image", "in.jpg", "-o", "out.jpg")
    denoising = partial(measure.sr, "denoise", grainy, "-o", "out.y4m")
    return {f"`{p}`, 360p / ffmpeg": (_enlarging(web, "--preset", p), _lanczos(web, 2)) for p in PRESETS} | {
        "240p at 4x / ffmpeg": (_enlarging(small, "--scale", 4), _lanczos(small, 4)),
        "Drawn on threes / a pan": (_enlarging(held), _enlarging(pan)),
        "Blown up 3x / sharp": (_enlarging(soft), _enlarging(sharp)),
        "4 megapixels / `lanczos`": (picture, partial(picture, "--method", "lanczos")),
        "`sr denoise` / `bm3d`": (denoising, partial(denoising, "--method", "bm3d")),
    }


def table(data: Data) -> None:
    """Print each pair's ratio. Its two jobs take turns, so that a busy spell on the machine slows both."""
    measure.heading("Time", "Ratio")
    for name, (job, other) in _pairs(data).items():
        ratios = [job().seconds / other().seconds for _ in range(RUNS)]
        measure.row(name, f"{median(ratios):.2f} ({min(ratios):.2f}-{max(ratios):.2f})")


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
