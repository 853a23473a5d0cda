"""Examples for the networks that measure a source."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from training.data.cels import LiveOrDrawn
from training.data.chains import Mix, degrade
from training.data.degradations import Example, as_planes, to_bytes
from training.data.scenes import Scenes
from vsr_cli.arrays import floats


def measurements(scenes: Scenes, rng: Generator, mix: Mix, ways: int = 4) -> Iterator[Example]:
    """Yield one clip damaged in several ways, so that its content tells nothing about the labels."""
    truth = as_planes(scenes.draw(rng))
    for _ in range(ways):
        made = degrade(rng, scenes, truth, mix)
        frames = made.low[0][rng.permutation(scenes.length)[:2]]
        yield {"frames": to_bytes(frames), "labels": floats([*made.softness, made.compression, *made.halos])}


def live_or_drawn(scenes: LiveOrDrawn, rng: Generator, mix: Mix) -> Iterator[Example]:
    """Yield damaged frames of one live and one drawn scene, each labelled with its kind."""
    for drawn, kind in enumerate((scenes.live, scenes)):
        for made in measurements(kind, rng, mix, 2):
            yield made | {"drawn": np.asarray(drawn, np.float32)}
