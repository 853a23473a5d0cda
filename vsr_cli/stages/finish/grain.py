"""The stage that adds fine grain, which takes the look of wax from faces that have been denoised."""

import zlib
from collections.abc import Iterator

import cv2
import msgspec
import numpy as np

from vsr_cli.arrays import floats
from vsr_cli.estimate.drawn import tune_for
from vsr_cli.parallel import ordered_map
from vsr_cli.pipeline.frame import Frame, Measurement
from vsr_cli.stages.samples import Samples
from vsr_cli.stages.setup import JobStage, Notes, Surveys

_CLUMP = floats(cv2.getGaussianKernel(3, 0.55))  # without it, an encoder and a screen would average the grain away
_BYTE_SIGMA = np.sqrt((256**2 - 1) / 12) * float(np.square(_CLUMP).sum())  # of random bytes, once they are clumped
_LEAST, _OF_NOISE, _OF_COMPRESSION, _MOST = (
    1.3,
    0.35,
    0.15,
    4,
)  # the σ of auto, and what it adds for all that was removed
_MASK = 3, 14  # levels above black between which grain sets in, so that bars get none


class Drawing(msgspec.Struct, frozen=True):
    """Whether the source is drawn, and so never had grain."""

    is_drawn: bool = False


class Grain(JobStage):
    """Adds to luma alone, most in the middle tones. A frame's time decides its pattern, so every run gives the same."""

    cost = 0.01

    @property
    def is_needed(self) -> bool:
        return self.setup.settings.grain != "off"

    @property
    def description(self) -> str:
        return f"add grain of {self._sigma:.1f}" if self._sigma else ""

    def _is_drawn(self, samples: Samples) -> Drawing:
        if self.setup.settings.tune == "animation" or not self.setup.build_method(self.setup.degradation).learned:
            return Drawing(self.setup.settings.tune == "animation")
        patches = [] if samples.source.is_still else [sample[1] for sample in samples.source.patches]
        return Drawing(tune_for(patches) == "animation")

    def surveys(self) -> Surveys:
        return {Drawing: self._is_drawn} if self.setup.settings.grain == "auto" else {}

    @property
    def _sigma(self) -> float:
        if (asked := self.setup.settings.grain) != "auto":
            return float(asked)
        degradation = self.setup.degradation
        error = np.expm1(degradation.condition.compression) if degradation.condition else 0
        removed = _OF_NOISE * degradation.noise[0].sigma + _OF_COMPRESSION * float(error)
        return 0 if self.found(Drawing).is_drawn else round(min(_LEAST + removed, _MOST), 1)

    def notes(self) -> Notes:
        return Notes({"grain": self._sigma}, [f"grain of {self._sigma:g} added"]) if self.is_needed else Notes()

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        black, levels = self.setup.format.black, np.arange(256)
        share = ((levels - black) / (255 - 2.25 * black)).clip(0, 1)
        strength = np.interp(levels - black, _MASK, (0, 1)) * np.sqrt(4 * share * (1 - share)) ** 0.6
        table = floats(strength * self._sigma / _BYTE_SIGMA)

        def grained(frame: Frame) -> Frame:
            luma = frame.planes[0]
            # A picture's tiles all have one time.
            seed = zlib.crc32(luma.tobytes()) if self.setup.degradation.still else abs(round(1000 * frame.time.start))
            noise = np.frombuffer(np.random.default_rng(seed).bytes(luma.size), np.uint8).reshape(luma.shape)
            clumps = floats(cv2.sepFilter2D(noise, cv2.CV_32F, _CLUMP, _CLUMP, delta=-127.5))
            clumps *= cv2.LUT(cv2.addWeighted(luma, 1, luma, 0, 0, dtype=cv2.CV_8U), table)
            result = np.add(clumps, luma, out=clumps)
            return frame.with_planes([result, *frame.planes[1:]], Measurement.CUT)

        return ordered_map(grained, frames) if self._sigma else frames
