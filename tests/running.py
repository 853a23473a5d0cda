"""Run a method on arrays, as a job would."""

from dataclasses import replace

import numpy as np

from vsr_cli.estimate.alignment import align
from vsr_cli.media.colour import Colour
from vsr_cli.media.pixel_format import PixelFormat
from vsr_cli.methods.base import Frame
from vsr_cli.methods.temporal.scenes import restore_all
from vsr_cli.planning.method_config import MethodConfig
from vsr_cli.settings import presets
from vsr_cli.settings.model import Settings


def restore(frames, method=None, wanted=None, preset=None, burst=False, **options):
    """Grey frames in, grey frames out. Options that are not settings are the method's parameters."""
    given = {key: str(options.pop(key)) for key in list(options) if key in Settings.__struct_fields__}
    given |= {"parameters": {key: str(value) for key, value in options.items()}} | (
        {"method": method} if method else {}
    )
    config = MethodConfig.of((presets.load(preset, Settings()) if preset else Settings()).overridden(given))
    frames, grey = [np.ascontiguousarray(f, np.float32) for f in frames], PixelFormat("grey", 8)
    shapes = frames[0].shape, config.output_shape(frames[0].shape, "frames")
    degradation = config.degradation(grey, Colour(), *shapes, config.noise(grey, [[[f] for f in frames[:2]]]), burst)
    degradation = replace(degradation, still=len(frames) == 1)
    stream = (
        Frame([f], wanted is None or i in wanted, align(f, frames[0]) if burst and i else None)
        for i, f in enumerate(frames)
    )
    return np.array([planes[0] for planes in restore_all(config.build(degradation), stream)])
