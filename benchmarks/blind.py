"""sr blind over blurs of many kinds, with one set of settings: python -m benchmarks.blind CLIP..."""

from itertools import cycle
from pathlib import Path

import click
import cv2
import numpy as np

from benchmarks import footage, measure
from vsr_cli.arrays import Array, floats
from vsr_cli.operators import blur


def curve() -> Array:
    angles, canvas = np.linspace(-1.2, 1.5, 60), np.zeros((120, 120), np.uint8)
    cv2.polylines(
        canvas, [np.column_stack([60 + 32 * np.sin(angles), 84 - 32 * np.cos(angles)]).astype(np.int32)], False, 255, 6
    )
    return blur.recentred(floats(canvas.reshape(15, 8, 15, 8).mean((1, 3))), 1, 15)


CASES = [  # name, kernel, and x264's CRF if it is compressed
    ("none", blur.POINT, None),
    ("gaussian:1", blur.gaussian(1), None),
    ("gaussian:2", blur.gaussian(2), None),
    ("disk:2", blur.disk(2), None),
    ("disk:4", blur.disk(4), None),
    ("motion:6:0", blur.motion(6, 0), None),
    ("motion:12:110", blur.motion(12, 110), None),
    ("a curve", curve(), None),
    ("gaussian:1.5", blur.gaussian(1.5), "18"),
    ("motion:9:150", blur.motion(9, 150), "23"),
    ("disk:3", blur.disk(3), "23"),
    ("motion:9:70 and gaussian:1.2", blur.Blur(blur.gaussian(1.2))(np.pad(blur.motion(9, 70), 4)), None),
]


@click.command(help=__doc__)
@click.argument("clips", nargs=-1, required=True, type=measure.FILE)
@click.option("--sweep/--no-sweep", default=True)
@click.option("--timing/--no-timing", default=True)
def main(clips: tuple[Path, ...], sweep: bool, timing: bool) -> None:
    with measure.scratch():
        if sweep:
            measure.heading("Blur, then 2x", "clip", "kernel error", "Lanczos", "blind", "told the kernel")
            for (name, kernel, crf), clip in zip(CASES, cycle(clips)):
                measure.row(
                    name + f", CRF {crf}" * bool(crf),
                    clip.stem,
                    *score(footage.luma(clip, 7)[:, :384, :384], kernel, crf),
                )
        if timing:
            measure.heading("Whole process, 352x288 at 2x", "seconds")
            source = footage.looped(clips[0], "352x288", 30)
            np.save("k.npy", blur.motion(9, 45))
            measure.row("estimating, 30 frames", measure.sr("blind", source, "--estimate-only").seconds)
            for words in ["hmrf", "--blur", "k.npy"], ["huber"]:
                measure.row(
                    f"{words[0]}, 30 frames", measure.sr("video", source, "-o", "out.y4m", "-m", *words).seconds
                )


def score(truth: Array, kernel: Array, crf: str | None) -> list[float]:
    low = footage.noisy(np.array([blur.Blur(kernel)(frame)[::2, ::2] for frame in truth]), 1.5)
    source = footage.compressed(low, crf) if crf else footage.write("low.y4m", low)
    np.save("true.npy", kernel)
    scores = []
    for words in (
        ["video", "-m", "lanczos"],
        ["blind", "--save-blur", "found.npy"],
        ["video", "-m", "hmrf", "--blur", "true.npy"],
    ):
        measure.sr(*words, source, "-o", "out.y4m", "--sampling", "point")
        scores.append(footage.psnr(footage.luma("out.y4m"), truth))
    found, true = (np.pad(k, (63 - len(k)) // 2) for k in (np.load("found.npy"), kernel))
    return [float(np.square(found - true).sum() / np.square(true).sum()), *scores]


if __name__ == "__main__":
    main()
