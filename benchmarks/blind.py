"""sr blind over blurs of many kinds, with one set of settings."""

import cv2
import numpy as np

from benchmarks import footage, measure
from benchmarks.data import Data
from vsr_cli.arrays import Array, floats
from vsr_cli.operators import blur


def curve() -> Array:
    """Draw the kernel of a curved shake."""
    angles, canvas = np.linspace(-1.2, 1.5, 60), np.zeros((120, 120), np.uint8)
    cv2.polylines(
        canvas, [np.column_stack([60 + 32 * np.sin(angles), 84 - 32 * np.cos(angles)]).astype(np.int32)], False, 255, 6
    )
    return blur.recentred(floats(canvas.reshape(15, 8, 15, 8).mean((1, 3))), 1, 15)


def _scaled(kernel: Array) -> Array:
    return floats(kernel / kernel.sum())


def random_shake(seed: int) -> Array:
    """Draw the path of a shaking hand, whose velocity wanders, and which dwells longer where it is slow."""
    path = np.random.default_rng(seed).normal(0, 1, (200, 2)).cumsum(0).cumsum(0)
    path = (path - path.mean(0)) * 9 / np.ptp(path, axis=0).max()
    fine = np.histogram2d(path[:, 0], path[:, 1], 120, [(-7.5, 7.5)] * 2)[0]
    return _scaled(cv2.GaussianBlur(fine, (0, 0), 3).reshape(15, 8, 15, 8).sum((1, 3)))


CASES = [  # the clip, the blur's name, its kernel, and x264's CRF if it is compressed
    ("walk", "none", blur.POINT, None),
    ("city", "gaussian:1.2", blur.gaussian(1.2), None),
    ("calendar", "disk:2.5", blur.disk(2.5), None),
    ("foreman", "motion:9:45", blur.motion(9, 45), None),
    ("walk", "motion:9:150", blur.motion(9, 150), "23"),
    # sr blind has no model of these shapes
    ("city", "an arc", curve(), None),
    ("foliage", "a random shake", random_shake(0), None),
    ("walk", "a ring", _scaled(np.exp(-np.square(np.hypot(*np.mgrid[-5:6, -5:6]) - 2.8))), None),
    (
        "foliage",
        "a double image",
        _scaled(blur.Blur(blur.gaussian(0.6))(np.pad(np.diag(floats([1, 0, 0, 0, 1])), 3))),
        None,
    ),
]


def table(data: Data) -> None:
    """Print the kernel's error and the restored PSNR for each kind of blur."""
    measure.heading("Blur, then 2x", "clip", "kernel error", "Lanczos", "`sr blind`", "given the kernel")
    for clip, name, kernel, crf in CASES:
        truth = footage.luma(data.clips(clip)[0], 7)[:, :384, :384]
        measure.row(name + f", CRF {crf}" * bool(crf), clip, *score(truth, kernel, crf))


def score(truth: Array, kernel: Array, crf: str | None) -> list[float]:
    """Blur and shrink a clip.

    Return the error of the kernel that is found, and the PSNR of three ways to restore it.
    """
    low = footage.noisy(np.array([blur.Blur(kernel)(frame)[::2, ::2] for frame in truth]), 1.5)
    source = footage.compressed(low, crf) if crf else footage.write("low.y4m", low)
    np.save("true.npy", kernel)
    scores = []
    for words in (
        ["video", "-m", "lanczos"],
        ["blind", "--save-blur", "found.npy"],
        ["video", "-m", "hmrf", "--blur", "true.npy"],
    ):
        measure.sr_here(*words, source, "-o", "out.y4m", "--sampling", "point")
        scores.append(footage.psnr(footage.luma("out.y4m"), truth))
    found, true = (np.pad(k, (63 - len(k)) // 2) for k in (np.load("found.npy"), kernel))
    return [float(np.square(found - true).sum() / np.square(true).sum()), *scores]
