"""Quality, speed and peak memory at 2x beside ffmpeg's Lanczos: python -m benchmarks.video FOLDER"""

from collections import defaultdict
from pathlib import Path

import click
import numpy as np
from PIL import Image

from benchmarks import footage, measure
from vsr_cli.arrays import Array
from vsr_cli.jobs.paths import SUFFIXES, find_inputs

CONDITIONS = "clean", "noisy", "crf18", "crf23", "crf30"


def halved(truth: Array, condition: str) -> str:
    """As a camera would record it, or as a video site would serve it."""
    if condition.startswith("crf"):
        return footage.compressed(footage.resized(truth, 0.5, Image.Resampling.BICUBIC), condition[3:])
    return footage.write(
        "low.y4m", footage.noisy(footage.resized(truth, 0.5, Image.Resampling.BOX), 1 if condition == "clean" else 8)
    )


@click.command(help=__doc__)
@click.argument("folder", type=measure.FOLDER)
@click.option("--try", "names", multiple=True, default=("fast", "default", "best", "huber"), help="A preset or method.")
@click.option("--condition", "conditions", multiple=True, default=CONDITIONS, type=click.Choice(CONDITIONS))
@click.option("--frames", default=15, show_default=True)
def main(folder: Path, names: tuple[str, ...], conditions: tuple[str, ...], frames: int) -> None:
    scores, runs = defaultdict(list), defaultdict(list)
    with measure.scratch():
        for clip, _ in find_inputs([str(folder)], SUFFIXES["video"], False):
            measure.ffmpeg("-i", f"file:{clip}", "-frames:v", frames, "-pix_fmt", "yuv420p", "truth.y4m")
            truth = footage.luma("truth.y4m")
            for condition in conditions:
                low = halved(truth, condition)
                for name in "ffmpeg", *names:
                    if name == "ffmpeg":
                        done = measure.ffmpeg("-i", low, "-vf", "scale=2*iw:2*ih:flags=lanczos+accurate_rnd", "out.y4m")
                    else:
                        done = measure.sr("video", low, "-o", "out.y4m", *measure.choice(name))
                    scores[name, condition].append(footage.psnr(footage.luma("out.y4m"), truth))
                    runs[name].append((len(truth) / done.seconds, done.megabytes))
    measure.heading("Luma PSNR, dB", *conditions, "fps with start-up", "peak MB")
    for name, figures in runs.items():
        means = [(np.mean(scores[name, c]), np.mean(scores["ffmpeg", c])) for c in conditions]
        cells = [f"{own:.2f}" if name == "ffmpeg" else f"{own - plain:+.2f}" for own, plain in means]
        measure.row(
            name, *cells, float(np.median([fps for fps, _ in figures])), round(max(size for _, size in figures))
        )


if __name__ == "__main__":
    main()
