"""The data that the networks learn from: one mix of damage for each purpose, and the sets that are made with it."""

from dataclasses import replace
from functools import partial

from training.data import passes
from training.data.cels import Cels, LiveOrDrawn
from training.data.chains import Mix
from training.data.clips import video
from training.data.codecs import Quality
from training.data.dirt import BusyScenes, dirty_film
from training.data.fields import fields
from training.data.finishing import finishing
from training.data.measurements import live_or_drawn, measurements
from training.data.scenes import CleanScenes
from training.data.sets import DataSet, Derived
from training.data.stills import pictures
from training.data.teachers import DRAWN, LIVE

# The damage. Each share is of all the examples; `Mix` explains them. Halos are never removed unasked, so only the
# meter is shown any.
PSNR_DAMAGE = Mix(
    uncompressed=0.27,
    soft=0.2,
    copied=0.1,
    interlaced=0.14,
    quality=Quality(crf=22, quantisers=(2, 11)),
    sharpened=0,
    overlaid=0.08,
    noisy=0.3,
    blur=(0.4, 1.7),
    soft_uncompressed=0.18,
    quiet=0.4,
)
FILM_DAMAGE = Mix(
    uncompressed=0.1,
    soft=0.13,
    copied=0.27,
    interlaced=0.03,
    quality=Quality(crf=25, quantisers=(3, 18), older=1.7),
    sharpened=0,
    overlaid=0.08,
    noisy=0.17,
)
ANIMATION_DAMAGE = Mix(
    uncompressed=0.14,
    soft=0.14,
    copied=0.2,
    interlaced=0.03,
    quality=Quality(crf=23.5, quantisers=(2, 18), older=1.5),
    sharpened=0,
    overlaid=0.08,
    noisy=0.1,
    quiet=0.85,
    tape=0.1,
)
CAMERA_DAMAGE = Mix(
    uncompressed=0.5,
    soft=0,
    copied=0.04,
    interlaced=0,
    quality=Quality(crf=24, quantisers=(4, 13), older=2),
    sharpened=0,
    overlaid=0.06,
    noisy=0.55,
    grain=(3, 11),
    quiet=0.06,
)
MEASURED_DAMAGE = Mix(
    uncompressed=0.22,
    soft=0.2,
    copied=0.2,
    interlaced=0.05,
    quality=Quality(crf=23.5, quantisers=(2, 16)),
    sharpened=0.18,
    overlaid=0.2,
)
# The meter's second stage has more of what is hardest to measure: blur along one axis, and blur without a codec.
CONFUSING_DAMAGE = replace(MEASURED_DAMAGE, soft=0.36, copied=0.14, tape=0.55, soft_uncompressed=0.35)

# The networks that run while a set is made, each with its recipe. They are built first.
DEINTERLACING = {name: name for name in ("fields", "fields-small")}
MEASURING = DEINTERLACING | {"meter": "meter"}
_ESTIMATORS = MEASURING | {name: name for name in ("medium-psnr", "picture-psnr", "chroma-film")}
_LEAST_ERROR = {passes.FIRST: "medium-psnr"}

_clip = partial(video, own_look=False)
_psnr_clip = partial(_clip, mix=PSNR_DAMAGE, own_look=True)
_clips = partial(DataSet, length=6, needs=MEASURING)
_examples = partial(DataSet, side=256, length=6, needs=_ESTIMATORS)
SETS: dict[str, DataSet | Derived] = {
    # For the least error.
    "psnr-clips": _clips(_psnr_clip, 4200, length=8),
    "psnr-colours": _clips(partial(_psnr_clip, camera_chroma=0.5), 3000, length=4),
    "psnr-guides": Derived("psnr-colours", passes.guide, _LEAST_ERROR),
    "psnr-4x": _clips(partial(passes.quadruple, mix=PSNR_DAMAGE), 2400, length=4, needs=MEASURING | _LEAST_ERROR),
    "pictures": DataSet(pictures, 32_000, side=384, length=1, needs=MEASURING, set_aside=False),
    "noisy-clips": _clips(partial(_psnr_clip, mix=CAMERA_DAMAGE), 4000, length=8),
    # For live footage.
    "film": _examples(partial(finishing, mix=FILM_DAMAGE, soft_truth=0.1), 6000, scenes=CleanScenes, teacher=LIVE),
    "film-clips": _clips(partial(_clip, mix=FILM_DAMAGE, soft_original=0.2), 1600, scenes=CleanScenes, teacher=LIVE),
    "film-estimates": Derived("film-clips", passes.estimate, _LEAST_ERROR),
    "film-colours": _clips(partial(_clip, mix=FILM_DAMAGE, camera_chroma=0.25), 3600, length=4, scenes=CleanScenes),
    "film-guides": Derived("film-colours", passes.guide, _LEAST_ERROR),
    # For animation.
    "animation": _examples(partial(finishing, mix=ANIMATION_DAMAGE, soft_truth=0.45), 3600, scenes=Cels, teacher=DRAWN),
    "animation-clips": _clips(partial(_clip, mix=ANIMATION_DAMAGE, soft_truth=0.3), 2000, scenes=Cels, teacher=DRAWN),
    "animation-estimates": Derived("animation-clips", passes.estimate, _LEAST_ERROR),
    # Real animation has been through video, whose chroma is softer than a drawing's and must not be made up.
    "animation-colours": _clips(
        partial(_clip, mix=ANIMATION_DAMAGE, camera_chroma=0.35, soft_truth=0.3), 2400, length=4, scenes=Cels
    ),
    "animation-guides": Derived("animation-colours", passes.guide, {passes.FIRST: "medium-animation"}),
    # For what is done before any of those.
    "fields": DataSet(fields, 10_000, side=256, length=12, channels=1, set_aside=False),
    "measurements": DataSet(partial(measurements, mix=MEASURED_DAMAGE), 9000, side=320, length=4, needs=DEINTERLACING),
    "confusing": DataSet(partial(measurements, mix=CONFUSING_DAMAGE), 3000, side=256, length=2, needs=DEINTERLACING),
    "live-or-drawn": _examples(
        partial(live_or_drawn, mix=FILM_DAMAGE), 10_000, length=2, scenes=LiveOrDrawn, needs=DEINTERLACING
    ),
    "dirty-film": DataSet(dirty_film, 6000, side=128, length=3, channels=1, scenes=BusyScenes),
}
