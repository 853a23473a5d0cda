"""Learned multi-frame fusion: a small recurrent network merges each frame with the last result and the next frame."""

from collections.abc import Iterator

from vsr_cli.methods.base import Degradation, Frame, Method, Planes
from vsr_cli.methods.fuse.parameters import FuseParameters
from vsr_cli.methods.fuse.recipes import Recipe
from vsr_cli.methods.fuse.recipes.burst import Burst, BurstFromKnownCamera
from vsr_cli.methods.fuse.recipes.denoising import PictureDenoising, VideoDenoising
from vsr_cli.methods.fuse.recipes.half_size import HalfSize
from vsr_cli.methods.fuse.recipes.known_camera import KnownCamera
from vsr_cli.methods.fuse.recipes.outside import Anchored, Unanchored
from vsr_cli.methods.fuse.recipes.picture import PictureRecipe
from vsr_cli.methods.fuse.recipes.video import Video
from vsr_cli.methods.fuse.weights import Tune
from vsr_cli.networks.pace import slowness


def _tune(degradation: Degradation) -> Tune:
    """Choose the tune.

    Whoever gives a blur or a burst, or keeps the size, wants the truth, unless they name a tune too.
    """
    if (chosen := degradation.options.tune) not in (None, "auto"):
        return chosen  # type: ignore[return-value]
    exact = degradation.blur is not None or degradation.burst or degradation.grids[0].scale == (1, 1)
    return "psnr" if exact else "film"


def _recipe(settings: FuseParameters, degradation: Degradation, tune: Tune) -> Recipe:
    """Choose the recipe for the kind of work: a burst, a known camera, denoising, a video or a picture."""
    grid = degradation.grids[0]
    known = degradation.blur is not None or not grid.area
    if degradation.burst:
        return (BurstFromKnownCamera if known else Burst)(settings, degradation, tune)
    if known:
        return KnownCamera(settings, degradation, tune)
    denoises = grid.scale == (1, 1) and not degradation.options.sharpen and tune == "psnr"
    if not degradation.still and denoises:
        return VideoDenoising(settings, degradation)
    if not degradation.still:  # a soft lens leaves faint detail that halving would lose, and psnr counts that
        video = Video(settings, degradation, tune)
        return video if tune == "psnr" or not settings.shortcuts else HalfSize(video)
    # Burst measures a picture once for all its tiles.
    is_usual = settings.network in ("auto", "large")
    single = PictureRecipe(settings, degradation, tune, denoises) if is_usual else Burst(settings, degradation, tune)
    return PictureDenoising(single, degradation) if denoises else single


class Fuse(Method[FuseParameters]):
    """A small learned network fuses each frame with its neighbours. Needs no hints, and is the fastest."""

    parameters = FuseParameters
    honours = Method.honours | {"sharpen", "model", "anchor", "device"}
    learned = True

    def __init__(self, settings: FuseParameters, degradation: Degradation) -> None:
        super().__init__(settings, degradation)
        self.tune = tune = _tune(degradation)
        self._recipe = _recipe(settings, degradation, tune)
        self._shipped = self._recipe.cost if not degradation.model or self.options.anchor else 0
        if model := degradation.model:
            unanchored = Unanchored(model, degradation)
            self._recipe = Anchored(unanchored, self._recipe, settings.shortcuts) if self.options.anchor else unanchored

    @property
    def weights(self) -> tuple[str, ...]:
        return self._recipe.weights

    @property
    def context(self) -> tuple[int, int]:
        return self._recipe.context

    @property
    def cost(self) -> float:
        return self._recipe.cost

    @property
    def seconds(self) -> float:
        return self._shipped * slowness() + (model.seconds if (model := self.degradation.model) else 0)

    def frames_worked(self, before: int, wanted: int, after: int) -> float:
        warm_up = getattr(getattr(self._recipe, "fusion", None), "warm_up", 0)
        return before + wanted + (before < warm_up) * min(warm_up, before + wanted + after - 1)

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        return self._recipe.restore(scene)
