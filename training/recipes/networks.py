"""The losses, the networks' sizes, and the runs that train them on the sets in `data`."""

from dataclasses import replace
from functools import partial

from training.batches.chroma import Chroma
from training.batches.deinterlacing import Deinterlacing
from training.batches.denoising import Denoising
from training.batches.dirt import Cleaning
from training.batches.doubling import Doubling
from training.batches.finishing import Finishing
from training.batches.measuring import Measuring
from training.batches.pictures import Pictures
from training.batches.recognising import Recognising
from training.batches.recurrent import Recurrent
from training.losses.fidelity import Fidelity
from training.losses.taught import Taught
from training.models.trunk import Size
from training.stages import Recipe
from vsr_cli.networks import chroma, denoising, dirt, doubling, features, fields, finishing, picture

# The losses. A second stage asks more of the look than a first, which would learn slowly under it.
FILM_LOSS = Taught(teacher=0.9, steepness=(0.5, 2))
FUSED_FILM_LOSS = replace(FILM_LOSS, overshoot=2)
FILM_LOOK = replace(
    FUSED_FILM_LOSS,
    teacher=0.65,
    steepness=(80, 2),
    edge=(7, 15),
    clutter=26,
    ragged=50,
    features=700,
    spent=(0.08, 0.4),
    sharp=(0.19, 0.45),
)
FINISHED_LOOK = replace(FILM_LOSS, steepness=(2, 7.5), overshoot=4, features=100)
ANIMATION_LOSS = Taught(teacher=0.5, steepness=(0.375, 1.5))
FUSED_ANIMATION_LOSS = replace(ANIMATION_LOSS, overshoot=2)
ANIMATION_LOOK = replace(FUSED_ANIMATION_LOSS, steepness=(10, 1.5), features=400)
BEST_FILM_LOSS = Taught(teacher=1, steepness=(2.5, 10), overshoot=2, features=260, spent=(0.2, 0.9))

# The sizes. The two for finishing take 85,000 and 214,000 multiply-adds for each source pixel.
SMALL = Size(features.INPUTS, features.OUTPUTS, fine=16, neck=16, levels=((16, 1),))
MEDIUM = replace(SMALL, fine=32, neck=24, levels=((40, 2), (64, 1)))
LARGE = replace(SMALL, fine=32, neck=32, levels=((48, 3), (64, 2)))
USUAL = Size(finishing.INPUTS, finishing.OUTPUTS, fine=32, neck=48, levels=((64, 2), (96, 2)))
WIDE = replace(USUAL, fine=48, neck=64, levels=((80, 3), (128, 2)), fine_blocks=1)
SMALL_CHROMA = Size(chroma.INPUTS, chroma.OUTPUTS, fine=16, neck=16, levels=((16, 1),))
CHROMA = replace(SMALL_CHROMA, fine=24, neck=32, levels=((32, 1), (48, 1)))
WIDE_CHROMA = replace(SMALL_CHROMA, fine=32, neck=48, levels=((48, 2), (64, 1)))
DOUBLING = Size(doubling.INPUTS, doubling.OUTPUTS, fine=24, neck=32, levels=((32, 1),))
PICTURE = Size(picture.INPUTS, sum(picture.CHANNELS), 48, neck=64, levels=((64, 3),), fine_blocks=2, shuffles=False)
SMALL_DENOISING = Size(denoising.INPUTS, denoising.OUTPUTS, fine=24, neck=24, levels=((32, 1), (32, 1)))
DENOISING = replace(SMALL_DENOISING, fine=40, neck=40, levels=((64, 2), (64, 1)), fine_blocks=1)
SMALL_FIELDS = Size(fields.INPUTS, fields.OUTPUTS, fine=16, neck=16, levels=((16, 1),), shuffles=False)
FIELDS = replace(SMALL_FIELDS, fine=32, neck=32, levels=((48, 1),), fine_blocks=1)
DIRT = Size(dirt.INPUTS, dirt.OUTPUTS, fine=24, neck=32, levels=((32, 2), (48, 1)))

_fusing = partial(Recurrent, crop=48, batch=6, error=0.4)
_quick = partial(_fusing, crop=40, no_next=0.85)  # `fast` does not wait for the next frame
SHIPPED = {
    # For the least error. So small a network gives up on grain unless it meets plenty.
    "small-psnr": Recipe(SMALL, "psnr-clips", _quick(Fidelity(), error=0.5, grainy=2.5), steps=24_000, rate=0.012),
    "medium-psnr": Recipe(LARGE, "psnr-clips", _fusing(Fidelity(), error=0.5), steps=56_000, rate=0.006),
    "chroma-psnr": Recipe(CHROMA, "psnr-guides", Chroma(clean=0.25), steps=14_000, rate=0.008),
    "double-psnr": Recipe(DOUBLING, "psnr-4x", Doubling(), steps=16_000, rate=0.008),
    "picture-psnr": Recipe(PICTURE, "pictures", Pictures(), steps=40_000, rate=0.006),
    # For live footage.
    "medium-film": Recipe(
        MEDIUM,
        "film-estimates",
        _fusing(FILM_LOOK, favoured=0.5, soft_original_up_to=2),
        11_000,
        0.003,
        parent="medium-film-first",
        seed=1,
    ),
    "chroma-film": Recipe(WIDE_CHROMA, "film-guides", Chroma(clean=0.12, saturated=0.25), steps=42_000, rate=0.007),
    "chroma-small": Recipe(SMALL_CHROMA, "film-guides", Chroma(clean=0.2), steps=4000, rate=0.012),
    "finish-film": Recipe(USUAL, "film", Finishing(FINISHED_LOOK), 5000, 0.0015, parent="finish-film-first", seed=1),
    "finish-film-wide": Recipe(
        WIDE, "film", Finishing(BEST_FILM_LOSS), 23_000, 0.003, parent="finish-film-first", seed=1
    ),
    # For animation.
    "small-animation": Recipe(
        SMALL, "animation-estimates", _quick(ANIMATION_LOOK), 1500, 0.004, parent="small-animation-first", seed=1
    ),
    "medium-animation": Recipe(
        MEDIUM, "animation-estimates", _fusing(ANIMATION_LOOK), 5500, 0.003, parent="medium-animation-first", seed=1
    ),
    "chroma-animation": Recipe(WIDE_CHROMA, "animation-guides", Chroma(clean=0.15), steps=18_000, rate=0.008),
    "chroma-small-animation": Recipe(SMALL_CHROMA, "animation-guides", Chroma(clean=0.15), steps=4000, rate=0.012),
    "finish-animation": Recipe(USUAL, "animation", Finishing(ANIMATION_LOSS), steps=16_000, rate=0.007),
    # For denoising at the same size.
    "denoise": Recipe(DENOISING, "noisy-clips", Denoising(64, 5, grid=8, compressed=1.5), 32_000, 0.006),
    "denoise-small": Recipe(SMALL_DENOISING, "noisy-clips", Denoising(56, 5, 0.85, 8, compressed=3), 6000, 0.01),
    # For what is done before any of those.
    "fields": Recipe(FIELDS, "fields", Deinterlacing(), steps=12_000, rate=0.01),
    "fields-small": Recipe(SMALL_FIELDS, "fields", Deinterlacing(), steps=4000, rate=0.012),
    "meter": Recipe(None, "confusing", Measuring(), steps=2500, rate=0.0015, parent="meter-first", seed=1),
    "drawn": Recipe(None, "live-or-drawn", Recognising(), steps=12_000, rate=0.003),
    "dirt": Recipe(DIRT, "dirty-film", Cleaning(), steps=10_000, rate=0.01),
}
"""The last stage of each shipped network."""

_FIRST_STAGES = {
    "finish-film-first": Recipe(USUAL, "film", Finishing(FILM_LOSS), steps=20_000, rate=0.007),
    "medium-film-first": Recipe(MEDIUM, "film-estimates", _fusing(FUSED_FILM_LOSS), 18_000, 0.008),
    "small-animation-first": Recipe(SMALL, "animation-estimates", _quick(FUSED_ANIMATION_LOSS), 3500, 0.012),
    "medium-animation-first": Recipe(MEDIUM, "animation-estimates", _fusing(FUSED_ANIMATION_LOSS), 16_000, 0.008),
    "meter-first": Recipe(None, "measurements", Measuring(), steps=12_000, rate=0.005),
}
RECIPES = SHIPPED | _FIRST_STAGES
