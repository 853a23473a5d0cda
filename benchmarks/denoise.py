"""What `sr denoise` gains, and its speed beside vapoursynth-bm3dcpu."""

import subprocess
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import vsr_cli
from benchmarks import footage, measure
from benchmarks.data import Data
from benchmarks.sources import PRESETS, Source
from vsr_cli.arrays import Array
from vsr_cli.parallel import threads

SIGMA = 10
SOURCES = {
    "Grain": Source("noise=alls=24:allf=t", ("-c:v", "ffv1")),
    "Grain, then H.264": Source("noise=alls=14:allf=t", ("-crf", "22")),
    "MPEG-4 at q 8": Source("null", ("-c:v", "mpeg4", "-q:v", "8")),
    "H.264 at CRF 30": Source("null", ("-crf", "30")),
}


def quality_table(data: Data) -> None:
    """Print each preset's gain on each kind of noise."""
    names = "bm3d", *PRESETS
    measure.heading("Gain over the input", *(f"`{name}`" for name in names))
    for kind, source in SOURCES.items():
        gains = defaultdict(list)
        for clip in data.held_out:
            low, truth = source.make(footage.truth(clip)), footage.luma("truth.y4m")
            for name in names:
                measure.sr_here("denoise", low, "-o", "out.y4m", *measure.choice(name))
                gains[name].append(
                    footage.psnr(footage.luma("out.y4m"), truth) - footage.psnr(footage.luma(low), truth)
                )
        measure.row(kind, *np.mean(list(gains.values()), 1))


def _ours(name: str, frames: Array) -> tuple[Array, float]:
    began, choice = time.perf_counter(), {"method" if name == "bm3d" else "preset": name}
    return np.array(list(vsr_cli.denoise_video(frames, **choice))), time.perf_counter() - began


def _peer(python: Path, frames: Array) -> tuple[Array, float]:
    np.save("noisy.npy", frames)
    script = Path(__file__).with_name("peer_bm3d.py")
    seconds = float(subprocess.check_output([python, script, "noisy.npy", "clean.npy", str(SIGMA), str(threads())]))
    return footage.to_bytes(np.load("clean.npy")), seconds


def speed_table(data: Data) -> None:
    """Print each denoiser's PSNR and speed on white noise."""
    truth = footage.luma(data.clips("walk")[0], 20)
    frames = footage.noisy(truth, SIGMA)
    runners: dict[str, Callable[[Array], tuple[Array, float]]] = {
        f"`{name}`": partial(_ours, name) for name in ("bm3d", "fast", "default")
    }
    for runner in runners.values():  # loads the kernels and the weights
        runner(frames[:5, :64, :64])
    if data.peer:
        runners["vapoursynth-bm3dcpu"] = partial(_peer, data.peer)
    measure.heading(f"Noise of σ {SIGMA}", "PSNR", "Mpixel/s: the median of five runs, and their range")
    for name, runner in runners.items():
        results, seconds = zip(*(runner(frames) for _ in range(5)), strict=True)
        least, middle, most = np.percentile(truth.size / np.array(seconds) / 1e6, [0, 50, 100])
        measure.row(name, footage.psnr(results[0], truth), f"{middle:.1f} ({least:.1f}-{most:.1f})")
