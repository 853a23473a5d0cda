"""Denoising beside vapoursynth-bm3dcpu, and RED's two forms: python -m benchmarks.denoise CLIP..."""

import subprocess
import time
from pathlib import Path

import click
import numpy as np

import vsr_cli
from benchmarks import footage, measure
from vsr_cli.arrays import Array
from vsr_cli.parallel import threads


def ours(frames: Array, sigma: float | None) -> tuple[Array, float]:
    began = time.perf_counter()
    return np.array(list(vsr_cli.denoise_video(frames, noise=sigma))), time.perf_counter() - began


def peer(python: str, frames: Array, sigma: float) -> tuple[Array, float]:
    np.save("noisy.npy", frames)
    script = Path(__file__).with_name("peer_bm3d.py")
    seconds = float(subprocess.check_output([python, script, "noisy.npy", "clean.npy", str(sigma), str(threads())]))
    return footage.to_bytes(np.load("clean.npy")), seconds


@click.command(help=__doc__)
@click.argument("clips", nargs=-1, required=True, type=measure.FILE)
@click.option(
    "--peer", "python", type=click.Path(exists=True), help="A Python with numpy, vapoursynth and vapoursynth-bm3dcpu."
)
@click.option("--sigma", default=10.0, show_default=True)
@click.option("--frames", default=15, show_default=True)
def main(clips: tuple[Path, ...], python: str | None, sigma: float, frames: int) -> None:
    truths = [footage.luma(clip, frames) for clip in clips]
    runners = {"bm3d, told σ": lambda f: ours(f, sigma), "default, not told": lambda f: ours(f, None)}
    if python:
        program = str(Path(python).absolute())
        runners["vapoursynth-bm3dcpu"] = lambda f: peer(program, f, sigma)
    with measure.scratch():
        ours(footage.noisy(truths[0][:5, :64, :64], sigma), None)
        measure.heading(f"σ {sigma:g}, in memory", "PSNR", "Mpixel/s")
        for name, runner in runners.items():
            results = [runner(footage.noisy(truth, sigma)) for truth in truths]
            score = np.mean([footage.psnr(result, truth) for (result, _), truth in zip(results, truths, strict=True)])
            measure.row(name, float(score), sum(t.size for t in truths) / sum(seconds for _, seconds in results) / 1e6)
        measure.heading("Whole process", "seconds", "peak MB")
        for count in 60, 600:
            footage.looped(clips[0], "192x144", count)
            done = measure.sr("denoise", "in.mp4", "-o", "out.mp4", "--noise", 5)
            measure.row(f"sr denoise, {count} frames of 192x144", done.seconds, round(done.megabytes))
        footage.write("in.y4m", footage.noisy(truths[0][:, :448:4, :448:4], 1))
        for name in "red", "paper-red":
            done = measure.sr("video", "in.y4m", "-o", "out.y4m", "-s", 4, *measure.choice(name))
            measure.row(f"{name}, {frames} frames of 112x112 at 4x", done.seconds, round(done.megabytes))


if __name__ == "__main__":
    main()
