"""A long clip's sync, memory and scratch space, and what a segment costs."""

import contextlib
import json
from pathlib import Path

import av
import numpy as np

from benchmarks import measure
from benchmarks.data import Data

RATE = 30_000 / 1001


def make_clip(seconds: float) -> None:
    """Write a small test pattern that ends on a white flash and a beep, together."""
    picture = f"testsrc2=s=96x64:r=30000/1001:d={seconds},drawbox=c=white:t=fill:enable='gte(t,{seconds - 1})'"
    sound = f"sine=1000:r=8000:d={seconds},volume=0:enable='lt(t,{seconds - 1})',volume=6"
    measure.ffmpeg("-f", "lavfi", "-i", picture, "-f", "lavfi", "-i", sound, "-preset", "ultrafast", "in.mp4")


def sound_lag(name: str) -> float:
    """Return the seconds from the flash to the beep."""
    with av.open(name) as file:
        file.seek((file.duration or 0) - 3 * av.time_base)
        frames = list(file.decode(video=0, audio=0))
    flash = next(f.time for f in frames if isinstance(f, av.VideoFrame) and f.to_ndarray(format="gray").min() > 200)
    beep = next(f for f in frames if isinstance(f, av.AudioFrame) and f.to_ndarray().max() > 0.3)
    return float((beep.time or 0) + np.argmax(beep.to_ndarray()[0] > 0.3) / beep.sample_rate - (flash or 0))


def long_run(minutes: float) -> None:
    """Enlarge a clip of that length, and print its drift, memory and scratch space."""
    make_clip(60 * minutes)
    peak = 0

    def watch() -> None:
        nonlocal peak
        with contextlib.suppress(OSError):
            peak = max(peak, sum(path.stat().st_size for path in Path(".out.mp4.sr-work").glob("*.nut")))

    done = measure.sr(
        "video", "in.mp4", "-o", "out.mp4", "-m", "lanczos", "--encoder-option", "preset=ultrafast", watch=watch
    )
    drift = (sound_lag("out.mp4") - sound_lag("in.mp4")) * RATE
    measure.row(f"{minutes:g} min", done.seconds, drift, round(done.megabytes), peak / Path("out.mp4").stat().st_size)


def segment_costs() -> None:
    """Print the overhead of a segment. Those of 16x16 pixels hold next to no work, so their time is all overhead."""
    import distributed

    measure.ffmpeg("-f", "lavfi", "-i", "testsrc2=s=16x16:d=100", "in.mp4")
    measure.heading("Overhead", "seconds a segment", "scan and join, ms a frame")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = "--scheduler", cluster.scheduler_address
        for label, words in ("", remote), ("here", ()), ("one Dask worker", remote):  # the first warms the worker
            measure.sr("video", "in.mp4", "-o", "out.mp4", "-m", "lanczos", "--report", "report.json", *words)
            (file,) = json.loads(Path("report.json").read_text())["files"]
            seconds = file["seconds"]
            if label:
                measure.row(
                    label,
                    seconds["render"] / file["segments"],
                    1000 * (seconds["survey"] + seconds["join"]) / file["frames"],
                )


def tables(_: Data) -> None:
    measure.heading("96x64 with sound", "seconds", "drift in frames", "peak MB", "segments / output")
    for minutes in 1, 10:
        long_run(minutes)
    segment_costs()
