"""Whole-process time and memory at 2x, with x264, beside ffmpeg's."""

import sys

from benchmarks import footage, measure
from benchmarks.data import Data
from benchmarks.sources import MPEG2, PRESETS, SOURCES, WEAVE, Source, chain

JOBS = {  # the source, its size and frames, and the ffmpeg chain that suits it best
    "360p H.264": (Source("null"), "640x360", 100, "spp"),
    "360p soft": (Source("gblur=sigma=1:steps=4"), "640x360", 100, "unsharp 1.5"),
    "480i MPEG-2": (Source(WEAVE, MPEG2), "720x480", 60, "spp"),
    "1080p H.264": (Source("null"), "1920x1080", 12, "spp"),
}


def table(data: Data) -> None:
    """Print each preset's time and memory on each kind of source, and the time to start."""
    (clip,) = data.clips("walk")
    measure.heading("Time over Lanczos's, and peak memory", "Lanczos", "ffmpeg chain", *(f"`{p}`" for p in PRESETS))
    for name, (source, size, frames, filters) in JOBS.items():
        low = source.make(footage.looped(clip, size, frames))
        plain, chained = (
            measure.ffmpeg("-i", low, "-vf", chain(source, choice), "-crf", 18, "out.mp4")
            for choice in ("Lanczos", filters)
        )
        runs = [measure.sr("video", low, "-o", "out.mp4", "--preset", preset) for preset in PRESETS]
        cells = [f"{run.seconds / plain.seconds:.1f}x, {run.megabytes / 1000:.1f} GB" for run in runs]
        measure.row(name, f"{frames / plain.seconds:.1f} fps", f"{chained.seconds / plain.seconds:.1f}x", *cells)
    measure.heading("Start-up", "seconds")
    measure.row("`sr --help`", min(measure.run(sys.executable, "-m", "vsr_cli", "--help").seconds for _ in range(5)))
    tiny = SOURCES["H.264"].make(footage.looped(clip, "128x128", 8))
    measure.row("a tiny clip", measure.sr("video", tiny, "-o", "out.mp4").seconds)
