"""The recipes: what each network is trained on, with which loss, and for how long.

A recipe here starts from random weights, and a shipped network is just its result. Each tune has one mix of damage and
one loss. To do better, change the recipe and train again. The networks that have no such recipe yet were trained in
stages, which `staged_recipes.py` lists.
"""

from dataclasses import replace
from functools import partial

from training import staged_recipes
from training.batches.chroma import Chroma
from training.batches.dirt import Cleaning
from training.batches.finishing import Finishing
from training.batches.pictures import Pictures
from training.batches.recognising import Recognising
from training.batches.recurrent import Recurrent
from training.data import passes
from training.data.cels import Cels, LiveOrDrawn
from training.data.chains import Mix
from training.data.clips import video
from training.data.codecs import Quality
from training.data.dirt import BusyScenes, dirty_film
from training.data.finishing import finishing
from training.data.measurements import live_or_drawn
from training.data.scenes import CleanScenes
from training.data.sets import DataSet, Derived
from training.data.stills import pictures
from training.data.teachers import DRAWN, LIVE
from training.losses.fidelity import Fidelity
from training.losses.taught import Taught
from training.models.trunk import Size
from training.staged_recipes import LARGE, MEDIUM
from training.stages import Recipe
from vsr_cli.networks import chroma, dirt, features, picture
from vsr_cli.networks.finishing import INPUTS, OUTPUTS

# The damage. Each share is of all the examples; `Mix` explains them. Halos are never removed unasked, so none is added.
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

# The data. A finishing network learns from the estimates of these networks, so they are built first.
_DEINTERLACING = {name: staged_recipes.SHIPPED[name] for name in ("fields", "fields-small")}
_MEASURING = _DEINTERLACING | {"meter": staged_recipes.SHIPPED["meter"]}
_ESTIMATORS = _MEASURING | {name: staged_recipes.SHIPPED[name] for name in ("medium-psnr", "picture-psnr")}
_ESTIMATORS["chroma-film"] = "chroma-film"
_LEAST_ERROR = {passes.FIRST: _ESTIMATORS["medium-psnr"]}
_clip = partial(video, own_look=False, measures=True)
_taught_clip = partial(_clip, taught_every=1)
_clips = partial(DataSet, length=6, needs=_MEASURING)
_examples = partial(DataSet, side=256, length=6, needs=_ESTIMATORS)
SETS: dict[str, DataSet | Derived] = staged_recipes.SETS | {
    "psnr-clips": _clips(partial(_clip, mix=PSNR_DAMAGE, own_look=True), 4200, length=8),
    "film": _examples(partial(finishing, mix=FILM_DAMAGE, soft_truth=0.1), 6000, scenes=CleanScenes, teacher=LIVE),
    "animation": _examples(partial(finishing, mix=ANIMATION_DAMAGE, soft_truth=0.45), 3600, scenes=Cels, teacher=DRAWN),
    # No truth is softened here: a recurrent network would learn from that to leave soft footage soft.
    "film-clips": _clips(partial(_taught_clip, mix=FILM_DAMAGE), 1600, scenes=CleanScenes, teacher=LIVE),
    "film-estimates": Derived("film-clips", passes.estimate, 1600, _LEAST_ERROR),
    "film-colours": _clips(partial(_clip, mix=FILM_DAMAGE, camera_chroma=0.25), 3600, length=4, scenes=CleanScenes),
    "film-guides": Derived("film-colours", passes.guide, 3600, _LEAST_ERROR),
    "animation-clips": _clips(
        partial(_taught_clip, mix=ANIMATION_DAMAGE, soft_truth=0.3), 2000, scenes=Cels, teacher=DRAWN
    ),
    "animation-estimates": Derived("animation-clips", passes.estimate, 2000, _LEAST_ERROR),
    # Real animation has been through video, whose chroma is softer than a drawing's and must not be made up.
    "animation-colours": _clips(
        partial(_clip, mix=ANIMATION_DAMAGE, camera_chroma=0.35, soft_truth=0.3), 2400, length=4, scenes=Cels
    ),
    "animation-guides": Derived("animation-colours", passes.guide, 2400, {passes.FIRST: "medium-animation"}),
    "stills": DataSet(pictures, 36_000, side=384, length=1, needs={"meter": _ESTIMATORS["meter"]}),
    "live-or-drawn": _examples(
        partial(live_or_drawn, mix=FILM_DAMAGE), 10_000, length=2, scenes=LiveOrDrawn, needs=_DEINTERLACING
    ),
    "dirty-film": DataSet(dirty_film, 6000, side=128, length=3, channels=1, scenes=BusyScenes),
}

# The losses. A second stage asks more of the look than a first, which would learn slowly under it.
FILM_LOSS = Taught(teacher=0.9, steepness=(0.5, 2))
FUSED_FILM_LOSS = replace(FILM_LOSS, overshoot=2)
FILM_LOOK = replace(
    FUSED_FILM_LOSS, steepness=(48, 2), edge=(7, 15), clutter=28, features=700, spent=(0.08, 0.4), sharp=(0.17, 0.5)
)
ANIMATION_LOSS = Taught(teacher=0.5, steepness=(0.375, 1.5))
FUSED_ANIMATION_LOSS = replace(ANIMATION_LOSS, overshoot=2)
ANIMATION_LOOK = replace(FUSED_ANIMATION_LOSS, steepness=(10, 1.5), features=400)
BEST_FILM_LOSS = Taught(teacher=1, steepness=(2.5, 10), overshoot=2, features=260, spent=(0.2, 0.9))

# The networks. The two for finishing take 85,000 and 214,000 multiply-adds for each source pixel.
USUAL = Size(INPUTS, OUTPUTS, fine=32, neck=48, levels=((64, 2), (96, 2)))
WIDE = Size(INPUTS, OUTPUTS, fine=48, neck=64, levels=((80, 3), (128, 2)), fine_blocks=1)
PICTURE = Size(picture.INPUTS, sum(picture.CHANNELS), fine=32, neck=48, levels=((64, 2), (64, 1)), fine_blocks=1)
SMALL = Size(features.INPUTS, features.OUTPUTS, fine=16, neck=16, levels=((16, 1),))
SMALL_CHROMA = Size(chroma.INPUTS, chroma.OUTPUTS, fine=16, neck=16, levels=((16, 1),))
WIDE_CHROMA = Size(chroma.INPUTS, chroma.OUTPUTS, fine=32, neck=48, levels=((48, 2), (64, 1)))
DIRT = Size(dirt.INPUTS, dirt.OUTPUTS, fine=24, neck=32, levels=((32, 2), (48, 1)))

_fusing = partial(Recurrent, crop=48, batch=6, error=0.4)
_quick = partial(_fusing, crop=40, no_next=0.85)  # `fast` does not wait for the next frame
RECIPES = staged_recipes.RECIPES | {
    "finish-film": Recipe(USUAL, "film", Finishing(FILM_LOSS), steps=20_000, rate=0.007),
    "finish-film-wide": Recipe(WIDE, "film", Finishing(BEST_FILM_LOSS), 23_000, 0.003, parent="finish-film", seed=1),
    "finish-animation": Recipe(USUAL, "animation", Finishing(ANIMATION_LOSS), steps=16_000, rate=0.007),
    "chroma-film": Recipe(WIDE_CHROMA, "film-guides", Chroma(clean=0.12, saturated=0.25), steps=42_000, rate=0.007),
    "chroma-small": Recipe(SMALL_CHROMA, "film-guides", Chroma(clean=0.2), steps=4000, rate=0.012),
    "dirt": Recipe(DIRT, "dirty-film", Cleaning(), steps=10_000, rate=0.01),
    "drawn": Recipe(None, "live-or-drawn", Recognising(), steps=12_000, rate=0.003),
    "medium-animation-first": Recipe(MEDIUM, "animation-estimates", _fusing(FUSED_ANIMATION_LOSS), 16_000, 0.008),
    "medium-animation": Recipe(
        MEDIUM, "animation-estimates", _fusing(ANIMATION_LOOK), 5500, 0.003, parent="medium-animation-first", seed=1
    ),
    "small-animation-first": Recipe(SMALL, "animation-estimates", _quick(FUSED_ANIMATION_LOSS), 3500, 0.012),
    "small-animation": Recipe(
        SMALL, "animation-estimates", _quick(ANIMATION_LOOK), 1500, 0.004, parent="small-animation-first", seed=1
    ),
    "chroma-animation": Recipe(WIDE_CHROMA, "animation-guides", Chroma(clean=0.15), steps=18_000, rate=0.008),
    "chroma-small-animation": Recipe(SMALL_CHROMA, "animation-guides", Chroma(clean=0.15), steps=4000, rate=0.012),
    # So small a network gives up on grain unless it meets plenty.
    "small-psnr": Recipe(SMALL, "psnr-clips", _quick(Fidelity(), error=0.5, grainy=2.5), steps=24_000, rate=0.012),
    # These are not shipped yet. `checkpoints/` has the runs that have begun.
    "medium-psnr-long": Recipe(LARGE, "psnr-clips", _fusing(Fidelity(), error=0.5), steps=56_000, rate=0.006),
    "medium-film-first": Recipe(MEDIUM, "film-estimates", _fusing(FUSED_FILM_LOSS), 18_000, 0.008),
    "medium-film-look": Recipe(
        MEDIUM, "film-estimates", _fusing(FILM_LOOK), 11_000, 0.003, parent="medium-film-first", seed=1
    ),
    "picture": Recipe(PICTURE, "stills", Pictures(), steps=24_000, rate=0.007),
    "picture-long": Recipe(PICTURE, "stills", Pictures(), steps=100_000, rate=0.003, parent="picture", seed=1),
}
_FILM = "chroma-film", "chroma-small", "finish-film", "finish-film-wide"
_ANIMATION = (f"{kind}-animation" for kind in ("small", "medium", "chroma", "chroma-small", "finish"))
SHIPPED = staged_recipes.SHIPPED | {name: name for name in (*_FILM, *_ANIMATION, "small-psnr", "dirt", "drawn")}
"""For each shipped network, the recipe that it is the result of."""
