"""The time of the tunes and of a user's model, and how often `--tune auto` is right."""

import contextlib
import json
import time
from pathlib import Path

import numpy as np

from benchmarks import footage, measure
from benchmarks.data import Data
from benchmarks.held_out import KINDS, POOR
from benchmarks.sources import CHAINS, SOURCES, chain
from vsr_cli.networks.outside.backend import open_backend

_SIZE, _FRAMES = (320, 240), 30


def _bare(path: Path) -> float:
    """Return the seconds that a model's back end alone takes over the same frames."""
    backend, began = open_backend(path, "cpu"), time.perf_counter()
    for frame in footage.luma("in.mp4"):
        backend(np.stack([frame / 255] * 3))
    return time.perf_counter() - began


def time_table(data: Data) -> None:
    """Print the time of each tune, each of Real-ESRGAN's networks, and each ffmpeg chain."""
    low = footage.looped(data.clips("walk")[0], "{}x{}".format(*_SIZE), _FRAMES)
    runs: dict[str, tuple[str | Path, ...]] = {
        f"`--tune {kind.tune}`": ("--tune", kind.tune) for kind in KINDS.values()
    }
    runs |= {kind.rival: (*kind.rival_options(data), "--no-anchor") for kind in KINDS.values()}
    measure.heading("Tool", "seconds", "the bare back end")
    for name in CHAINS:
        measure.row(name, measure.ffmpeg("-i", low, "-vf", chain(POOR, name), "-crf", 18, "out.mp4").seconds, "")
    for name, options in runs.items():
        seconds = measure.sr("video", low, "-o", "out.mp4", *options).seconds
        measure.row(name, seconds, _bare(options[1]) if isinstance(options[1], Path) else "")


def auto_table(data: Data) -> None:
    """Print how often --tune auto chooses rightly."""
    kinds = {"film": [*data.held_out, *data.files("clips/*")], "animation": data.files("cartoons/*")}
    measure.heading("Right choices", "H.264", "MPEG-4 at q 12", "Wrong")
    for tune, clips in kinds.items():
        wrong: list[list[str]] = [[], []]
        for clip in clips:
            truth = footage.truth(clip)
            for missed, source in zip(wrong, (SOURCES["H.264"], POOR), strict=True):
                low = source.make(truth)
                with contextlib.redirect_stdout(None):
                    measure.sr_here("video", low, "-o", "x.mp4", "--tune", "auto", "--dry-run", "--report", "plan.json")
                if json.loads(Path("plan.json").read_text())["files"][0]["tune"] != tune:
                    missed.append(clip.stem)
        counts = (f"{len(clips) - len(missed)} of {len(clips)}" for missed in wrong)
        measure.row(f"`{tune}`", *counts, ", ".join(sorted({*wrong[0], *wrong[1]})))
