"""The stages that the older networks were trained in, each on top of the last, until they too have short recipes."""

from dataclasses import replace
from functools import partial

from training.batches.chroma import Chroma
from training.batches.doubling import Doubling
from training.batches.merging import Merging, as_average
from training.batches.recurrent import Recurrent
from training.data import clips, passes
from training.data.chains import Mix
from training.data.codecs import Quality
from training.data.sets import DataSet, Derived
from training.losses.fidelity import Fidelity
from training.recipes.data import DEINTERLACING, MEASURING
from training.recipes.networks import CHROMA, DOUBLING, LARGE, MEDIUM, MERGING
from training.stages import Recipe

_ORDINARY = Mix(uncompressed=0.23, soft=0.15, copied=0.17, interlaced=0.07, quality=Quality(23.5, (2, 16)))
_COMMON = replace(_ORDINARY, soft=0.19, copied=0.13, quality=Quality(22.5, (2, 11)), overlaid=0.08, noisy=0.3)
_NOISY = replace(_COMMON, uncompressed=0.28, quiet=0.38, noisy=0.36, copied=0.12, soft=0.18)
_BROAD = replace(_NOISY, uncompressed=0.26, quiet=0.48, noisy=0.3, interlaced=0.12, soft=0.17)


def _common(examples: int, camera_chroma: float, meter: str, mix: Mix = _COMMON) -> DataSet:
    make = partial(clips.video, mix=mix, own_look=True, measures=True, camera_chroma=camera_chroma)
    return DataSet(make, examples, length=8, needs=DEINTERLACING | {"meter": meter})


def _quadrupled(mix: Mix, examples: int, first: str) -> DataSet:
    make, needs = partial(passes.quadruple, mix=mix), MEASURING | {passes.FIRST: first}
    return DataSet(make, examples, length=4, needs=needs)


def _passes(base: str, examples: int, first: str) -> Derived:
    return Derived(base, passes.both_ways, examples, {passes.FIRST: first})


def _guides(base: str, examples: int, first: str) -> Derived:
    return Derived(base, passes.guide, examples, {passes.FIRST: first})


SETS: dict[str, DataSet | Derived] = {
    "mixed-1": DataSet(partial(clips.video, mix=_ORDINARY, own_look=True), 3000, needs=DEINTERLACING),
    "mixed-2": _common(1300, 0.6, "meter-first"),
    "mixed-3": _common(2600, 0.5, "meter"),
    "mixed-4": _common(3000, 0.5, "meter", _NOISY),
    "mixed-5": _common(4200, 0.5, "meter", _BROAD),
    "mixed-4x": _quadrupled(_ORDINARY, 600, "medium-4"),
    "mixed-4x-2": _quadrupled(replace(_BROAD, uncompressed=0.4, quiet=0.8, interlaced=0.02), 1600, "medium-10"),
    "mixed-passes": _passes("mixed-3", 1200, "medium-5"),
    "mixed-passes-2": _passes("mixed-4", 2400, "medium-7"),
    "mixed-passes-3": _passes("mixed-4", 1300, "medium-8"),
    "mixed-passes-4": _passes("mixed-5", 4200, "medium-10"),
    "mixed-guides": _guides("mixed-3", 1200, "medium-3"),
}


_TRUTH = Fidelity()

RECIPES = {
    # The recurrent network that `large-psnr` began as, and that made the data for the networks below it.
    "medium-1": Recipe(MEDIUM, "mixed-1", Recurrent(_TRUTH), 16_000, 0.008),
    "medium-2": Recipe(MEDIUM, "mixed-1", Recurrent(_TRUTH, 48, 6), 2500, 0.002, "medium-1", 1),
    "medium-3": Recipe(MEDIUM, "mixed-2", Recurrent(_TRUTH, 48, 6), 3750, 0.0016, "medium-2", 2),
    "medium-4": Recipe(MEDIUM, "mixed-3", Recurrent(_TRUTH), 12_000, 0.004, "medium-3", 3),
    "medium-5": Recipe(MEDIUM, "mixed-3", Recurrent(_TRUTH, 48, 6, favoured=2.5), 5500, 0.002, "medium-4", 4),
    "medium-6": Recipe(MEDIUM, "mixed-4", Recurrent(_TRUTH, 48, 6, favoured=1.5), 13_000, 0.003, "medium-5", 5),
    "medium-7": Recipe(MEDIUM, "mixed-4", Recurrent(_TRUTH, 48, 6, favoured=2, grainy=3), 1750, 0.0007, "medium-6", 6),
    "medium-8": Recipe(
        LARGE, "mixed-4", Recurrent(_TRUTH, 48, 6, favoured=1.4, grainy=2, interlaced=2), 11_000, 0.003, "medium-7", 7
    ),
    "medium-9": Recipe(
        LARGE,
        "mixed-5",
        Recurrent(_TRUTH, 48, 6, favoured=1.2, grainy=1.8, error=0.5, interlaced=1.5),
        24_000,
        0.003,
        "medium-8",
        8,
    ),
    "medium-10": Recipe(
        LARGE,
        "mixed-5",
        Recurrent(_TRUTH, 48, 8, grainy=1.5, error=0.5, interlaced=2, blurred=4),
        2500,
        0.0008,
        "medium-9",
        9,
    ),
    "large-1": Recipe(MEDIUM, "mixed-passes", Merging(_TRUTH), 4000, 0.004, "medium-5", start=as_average),
    "large-2": Recipe(LARGE, "mixed-passes-2", Merging(_TRUTH), 5500, 0.004, "large-1", 1),
    "large-3": Recipe(LARGE, "mixed-passes-3", Merging(_TRUTH, 48, 10), 1500, 0.001, "large-2", 2),
    "large-4": Recipe(MERGING, "mixed-passes-4", Merging(_TRUTH, 40, 12), 10_000, 0.004, "large-3", 3),
    "large-5": Recipe(
        MERGING, "mixed-passes-4", Merging(_TRUTH, 48, 12, blurred=5, pristine=2), 2000, 0.0012, "large-4", 4
    ),
    "chroma-1": Recipe(CHROMA, "mixed-guides", Chroma(), 6000, 0.008),
    "chroma-2": Recipe(CHROMA, "mixed-guides", Chroma(0.25), 3000, 0.005, "chroma-1", 1),
    "double-1": Recipe(DOUBLING, "mixed-4x", Doubling(), 3000, 0.01),
    "double-2": Recipe(DOUBLING, "mixed-4x-2", Doubling(), 6000, 0.005, "double-1", 1),
}

SHIPPED = {
    "large-psnr": "large-5",
    "chroma-psnr": "chroma-2",
    "double-psnr": "double-2",
}
