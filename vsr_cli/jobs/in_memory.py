"""Restore pictures and streams of frames that a Python program hands over as arrays."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.errors import CropOutside, UsageError
from vsr_cli.jobs.image.run import check_options
from vsr_cli.observer import Observer
from vsr_cli.planning.method_config import MethodConfig
from vsr_cli.planning.plan import Plan, make_plan
from vsr_cli.settings.request import Request
from vsr_cli.sinks.picture import render_picture
from vsr_cli.sources.arrays import as_pictures, open_arrays
from vsr_cli.sources.base import Source
from vsr_cli.sources.pictures import Still, aligned


def _warn(messages: Iterable[str], name: str) -> None:
    for message in messages:
        warnings.warn(f"{name}: {message}", stacklevel=4)


def _plan(source: Source, config: MethodConfig) -> Plan:
    try:
        return make_plan(source, config)
    except CropOutside as error:
        raise UsageError(str(error)) from error


def restore_still(arrays: Sequence[Array], request: Request) -> Array:
    """Restore one picture, or fuse a burst on the grid of its first shot."""
    config = MethodConfig.for_request(request, True)
    check_options(request, config)
    shots, dropped = aligned([f"shot {i}" for i in range(len(arrays))], as_pictures(arrays), request.shifts)
    _warn(dropped, "shot 0")
    source = Still("the picture", shots, config.settings)
    pixels = render_picture(_plan(source, config), source, Observer())[0].pixels
    return pixels if np.ndim(arrays[0]) == 3 else pixels[..., 0]


def restore_stream(frames: Iterable[Array], config: MethodConfig, rate: Fraction) -> Iterator[Array]:
    """Yield the chain's results as the frames come."""
    settings = config.settings
    # Enlarging with fuse measures each frame as it comes, so a blank head misleads nothing, and need not be waited out.
    judges_head = settings.tune == "auto" or settings.repair != "off" or settings.stabilise or settings.dedupe
    skips_leader = judges_head or settings.deinterlace != "off" or not (config.measures and config.sharpens)
    if not (opened := open_arrays(frames, settings, rate, skips_leader)):
        return
    source, first, axes = opened
    plan = _plan(source, config)
    _warn((message for notes in plan.notes() for message in notes.warnings), source.format.name)
    for result in plan.chain(source.all_frames()):
        pixels = first.pixels_from(result.planes)
        yield pixels if axes == 3 else pixels[..., 0]
