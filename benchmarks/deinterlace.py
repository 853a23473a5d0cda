"""Deinterlacing alone, beside ffmpeg's filters."""

from collections import defaultdict

import numpy as np

from benchmarks import footage, measure
from benchmarks.data import Data
from benchmarks.sources import HALF, MPEG2, WEAVE, Source

FILTERS = {"bwdif": "bwdif=send_field", "w3fdif": "w3fdif=mode=field", "estdif": "estdif=mode=field"}


def table(data: Data) -> None:
    """Print the PSNR and the VMAF of each deinterlacer."""
    scores = defaultdict(list)
    for clip in data.held_out:
        measure.ffmpeg("-i", footage.truth(clip), "-vf", HALF, "half.y4m")
        source, truth = Source(WEAVE, MPEG2).make("half.y4m"), footage.luma("half.y4m")
        for name in *FILTERS, "faithful", "fast", "default":
            if name in FILTERS:
                measure.ffmpeg("-i", source, "-vf", FILTERS[name], "-fps_mode", "passthrough", "out.y4m")
            else:
                measure.sr_here("video", source, "-o", "out.y4m", "--scale", 1, "--preset", name, "--tune", "psnr")
            scores[name].append((footage.psnr(footage.luma("out.y4m"), truth), footage.vmaf("out.y4m", "half.y4m")))
    means = np.mean(list(scores.values()), 1)
    measure.heading("", *(name if name in FILTERS else f"`{name}`" for name in scores))
    measure.row("PSNR", *means[:, 0])
    measure.row("VMAF", *(f"{score:.1f}" for score in means[:, 1]))
