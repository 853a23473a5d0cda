"""Every training set, every stage of training, and which stages are shipped."""

from dataclasses import replace
from functools import partial

from training.batches.deinterlacing import Deinterlacing
from training.batches.doubling import Doubling
from training.batches.measuring import Measuring
from training.batches.merging import Merging, as_average
from training.batches.pictures import Pictures
from training.batches.recognising import Recognising
from training.batches.recurrent import Recurrent
from training.data import clips, fields, measurements, passes, stills
from training.data.cels import Cels, LiveOrDrawn
from training.data.chains import Mix
from training.data.codecs import Quality
from training.data.scenes import CleanScenes, Scenes
from training.data.sets import DataSet, Derived
from training.data.teachers import DRAWN, LIVE
from training.losses.fidelity import Fidelity
from training.losses.look import Look
from training.models.trunk import Size
from training.stages import Recipe
from vsr_cli.networks import doubling, picture
from vsr_cli.networks import fields as field_planes
from vsr_cli.networks.features import INPUTS, OUTPUTS

_ORDINARY = Mix(uncompressed=0.23, soft=0.15, copied=0.17, interlaced=0.07, quality=Quality(23.5, (2, 16)))
_COMMON = replace(_ORDINARY, soft=0.19, copied=0.13, quality=Quality(22.5, (2, 11)), overlaid=0.08, noisy=0.3)
_POOR = Mix(uncompressed=0.08, soft=0.12, copied=0.27, interlaced=0.04, quality=Quality(26, (3, 18), 1.8), noisy=0.17)
_CARTOONS = replace(_POOR, uncompressed=0.04, soft=0.16, copied=0.2, noisy=0.12)
_MEASURED = Mix(0.22, 0.2, 0.2, 0.05, Quality(23.5, (2, 16)), sharpened=0.18, overlaid=0.2)
_CONFUSING = replace(_MEASURED, soft=0.36, copied=0.14, tape=0.55, soft_uncompressed=0.35)
_SCENES = {None: Scenes, LIVE: CleanScenes, DRAWN: Cels}
_FIELDS = {"fields": "fields-1", "fields-small": "fields-small-1"}
_METER = _FIELDS | {"meter": "meter-1"}


def _taught(mix: Mix, examples: int, teacher: str) -> DataSet:
    make, scenes = partial(clips.video, mix=mix, own_look=False, measures=True), _SCENES[teacher]
    return DataSet(make, examples, length=9, scenes=scenes, teacher=teacher, needs=_METER)


def _quadrupled(mix: Mix, examples: int, first: str, teacher: str | None = None) -> DataSet:
    make, needs = partial(passes.quadruple, mix=mix), _METER | {passes.FIRST: first}
    return DataSet(make, examples, length=4, scenes=_SCENES[teacher], teacher=teacher, needs=needs)


def _passes(base: str, examples: int, first: str) -> Derived:
    return Derived(base, passes.both_ways, examples, _METER | {passes.FIRST: first})


SETS: dict[str, DataSet | Derived] = {
    "fields": DataSet(fields.fields, 10_000, 256, 12, 1, set_aside=False),
    "pictures": DataSet(stills.pictures, 32_000, 384, 1, set_aside=False),
    "measurements": DataSet(partial(measurements.measurements, mix=_MEASURED), 9000, 320, 4, needs=_FIELDS),
    "confusing": DataSet(partial(measurements.measurements, mix=_CONFUSING), 3000, 256, 2, needs=_FIELDS),
    "live-or-drawn": DataSet(
        partial(measurements.live_or_drawn, mix=_MEASURED), 3600, 256, 2, 3, LiveOrDrawn, needs=_FIELDS
    ),
    "mixed-1": DataSet(partial(clips.video, mix=_ORDINARY, own_look=True), 3000, needs=_FIELDS),
    "mixed-2": DataSet(
        partial(clips.video, mix=_COMMON, own_look=True, measures=True, camera_chroma=0.6), 1300, length=8, needs=_METER
    ),
    "poor-1": _taught(_POOR, 1600, LIVE),
    "poor-2": Derived("poor-1", clips.measured_again, 1600, {"meter": "meter-2"}),
    "cels-1": _taught(_CARTOONS, 800, DRAWN),
    "poor-pictures": DataSet(stills.pictures, 600, 384, 1, 3, CleanScenes, LIVE),
    "cel-pictures": DataSet(stills.pictures, 600, 384, 1, 3, Cels, DRAWN),
    "mixed-4x": _quadrupled(_ORDINARY, 450, "medium-2"),
    "poor-4x": _quadrupled(_POOR, 400, "medium-film-2", LIVE),
    "cels-4x": _quadrupled(_CARTOONS, 300, "medium-animation-1", DRAWN),
    "mixed-passes": _passes("mixed-2", 400, "medium-3"),
    "mixed-passes-2": _passes("mixed-2", 800, "medium-3"),
    "poor-passes": _passes("poor-1", 300, "medium-film-3"),
    "cels-passes": _passes("cels-1", 300, "medium-animation-2"),
}

_SMALL = Size(INPUTS, OUTPUTS, 16, 16, ((16, 1),))
_MEDIUM = Size(INPUTS, OUTPUTS, 32, 24, ((40, 2), (64, 1)))
_DOUBLE = Size(doubling.INPUTS, doubling.OUTPUTS, 24, 32, ((32, 1),))
_FIELD = Size(field_planes.INPUTS, field_planes.OUTPUTS, 32, 32, ((48, 1),), 1, shuffles=False)
_SMALL_FIELD = replace(_FIELD, fine=16, neck=16, levels=((16, 1),), fine_blocks=0)
_PICTURE = Size(picture.INPUTS, sum(picture.CHANNELS), 48, 64, ((64, 3),), 2, shuffles=False)

_TRUTH, _COLOUR = Fidelity(), Fidelity(chroma=1.5, chroma_floor=0.1)
_GENTLE = Look(teacher=3.0, edges=0.6, clutter=0.9, features=16, chroma=3)
_BOLD = Look(teacher=7.0, edges=0.9, clutter=1.6, features=26, chroma=5)
_FILM = replace(_BOLD, edges=1.1, clutter=2.4, coarse_pattern=5)
_TEXTURED = replace(_BOLD, edges=0.95, clutter=1.7, features=32, coarse_pattern=5)
_QUADRUPLE = replace(_FILM, teacher=4.0, edges=1.3, clutter=4.0)
_PHOTOGRAPH = replace(_GENTLE, teacher=1.0, clutter=1.2, coarse_pattern=3)  # the teacher has seen every crop
_DRAWING = Look(teacher=2.5, edges=0.5, clutter=2.0, features=12, chroma=4)
_ANIMATION = replace(_DRAWING, edges=1.2, features=26, coarse_pattern=3)
_QUICK = partial(Recurrent, no_next=0.85)

RECIPES = {
    "fields-1": Recipe(_FIELD, "fields", Deinterlacing(), 12_000, 0.01),
    "fields-small-1": Recipe(_SMALL_FIELD, "fields", Deinterlacing(), 4000, 0.012),
    "meter-1": Recipe(None, "measurements", Measuring(), 12_000, 0.005),
    "meter-2": Recipe(None, "confusing", Measuring(), 2500, 0.0015, "meter-1", 1),
    "drawn-1": Recipe(None, "live-or-drawn", Recognising(), 2000, 0.003, "meter-1"),
    # For the least error.
    "small-1": Recipe(_SMALL, "mixed-1", _QUICK(_TRUTH, batch=6), 6000, 0.012),
    "small-2": Recipe(_SMALL, "mixed-1", _QUICK(_COLOUR, batch=6), 1250, 0.003, "small-1", 1),
    "small-3": Recipe(_SMALL, "mixed-2", _QUICK(_COLOUR, batch=6), 2000, 0.004, "small-2", 2),
    "medium-1": Recipe(_MEDIUM, "mixed-1", Recurrent(_TRUTH), 16_000, 0.008),
    "medium-2": Recipe(_MEDIUM, "mixed-1", Recurrent(_COLOUR, 48, 6), 2500, 0.002, "medium-1", 1),
    "medium-3": Recipe(_MEDIUM, "mixed-2", Recurrent(_COLOUR, 48, 6), 3750, 0.0016, "medium-2", 2),
    "large-1": Recipe(_MEDIUM, "mixed-passes", Merging(_COLOUR), 1000, 0.003, "medium-3", start=as_average),
    "large-2": Recipe(_MEDIUM, "mixed-passes-2", Merging(_COLOUR), 2250, 0.003, "large-1", 1),
    "double-1": Recipe(_DOUBLE, "mixed-4x", Doubling(), 1750, 0.01),
    "picture-1": Recipe(_PICTURE, "pictures", Pictures(), 24_000, 0.006),
    "picture-2": Recipe(_PICTURE, "pictures", Pictures(), 10_000, 0.003, "picture-1"),
    # For live footage.
    "small-film-1": Recipe(_SMALL, "poor-1", _QUICK(_FILM, batch=6), 600, 0.006, "small-2"),
    "medium-film-1": Recipe(_MEDIUM, "poor-1", Recurrent(_GENTLE, 48, 6), 1250, 0.003, "medium-2"),
    "medium-film-2": Recipe(_MEDIUM, "poor-1", Recurrent(_BOLD, 48, 6), 1500, 0.003, "medium-film-1", 1),
    "medium-film-3": Recipe(_MEDIUM, "poor-1", Recurrent(_FILM, 48, 6), 450, 0.0014, "medium-film-2", 2),
    "medium-film-4": Recipe(_MEDIUM, "poor-2", Recurrent(_TEXTURED, 48, 6), 450, 0.0012, "medium-film-3", 3),
    "large-film-1": Recipe(_MEDIUM, "poor-passes", Merging(_TEXTURED), 400, 0.002, "medium-film-3", start=as_average),
    "double-film-1": Recipe(_DOUBLE, "poor-4x", Doubling(_FILM), 600, 0.006, "double-1"),
    "double-film-2": Recipe(_DOUBLE, "poor-4x", Doubling(_QUADRUPLE), 800, 0.004, "double-film-1", 1),
    "picture-film-1": Recipe(_PICTURE, "poor-pictures", Pictures(_PHOTOGRAPH), 250, 0.002, "picture-2"),
    # For drawings.
    "small-animation-1": Recipe(_SMALL, "cels-1", _QUICK(_ANIMATION, batch=6), 600, 0.006, "small-film-1"),
    "medium-animation-1": Recipe(_MEDIUM, "cels-1", Recurrent(_DRAWING, 48, 6), 1500, 0.004, "medium-film-1"),
    "medium-animation-2": Recipe(_MEDIUM, "cels-1", Recurrent(_ANIMATION, 48, 6), 500, 0.002, "medium-animation-1", 1),
    "large-animation-1": Recipe(
        _MEDIUM, "cels-passes", Merging(_ANIMATION), 400, 0.002, "medium-animation-2", start=as_average
    ),
    "double-animation-1": Recipe(_DOUBLE, "cels-4x", Doubling(_ANIMATION), 600, 0.006, "double-1"),
    "picture-animation-1": Recipe(_PICTURE, "cel-pictures", Pictures(_ANIMATION), 250, 0.002, "picture-2"),
}

SHIPPED = {
    "fields": "fields-1",
    "fields-small": "fields-small-1",
    "meter": "meter-2",
    "drawn": "drawn-1",
    "small-psnr": "small-3",
    "small-film": "small-film-1",
    "small-animation": "small-animation-1",
    "medium-psnr": "medium-3",
    "medium-film": "medium-film-4",
    "medium-animation": "medium-animation-2",
    "large-psnr": "large-2",
    "large-film": "large-film-1",
    "large-animation": "large-animation-1",
    "double-psnr": "double-1",
    "double-film": "double-film-2",
    "double-animation": "double-animation-1",
    "picture-psnr": "picture-2",
    "picture-film": "picture-film-1",
    "picture-animation": "picture-animation-1",
}
