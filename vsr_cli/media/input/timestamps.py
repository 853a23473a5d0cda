"""Repair missing, repeated and discontinuous timestamps."""

from fractions import Fraction

import av

from vsr_cli.media.input.clock import JUMP, STEP_BACK, Splice
from vsr_cli.media.input.probe import VideoInfo
from vsr_cli.media.input.sound import SoundTracker


class Timestamps:
    """Gives strictly increasing timestamps in the stream's time base, keeping a frame's own where it is usable."""

    def __init__(self, source: VideoInfo, sound: SoundTracker) -> None:
        self._sound, self._counted = sound, source.untimed and source.location.fps is not None
        self._source, self._period = source, 1 / (source.rate * source.time_base)
        self.splices: list[Splice] = []
        self._last: int | None = None
        self._last_dts: int | None = None
        self._rewound = False
        self._expected = source.start / source.time_base
        # AVI stores no presentation times; what a demuxer makes up for reordered frames is out of order.
        self._by_dts = source.container == "avi" and source.reorders

    @property
    def shift(self) -> int:
        """Return what is now being added to the source's timestamps."""
        return self.splices[-1].shift if self.splices else 0

    @property
    def end(self) -> int:
        """Return when the last frame stops being shown."""
        return max(round(self._expected), (self._last or 0) + 1)

    def _jumps(self, stamp: int, step: Fraction) -> bool:
        """Return whether the clock has jumped forwards. A picture that is held while the sound goes on is no jump."""
        if not self._source.discontinuous or step <= JUMP:
            return False
        now = stamp * self._source.time_base
        return self._sound.longest_silence(now - step, now) >= JUMP

    def time(self, frame: av.VideoFrame) -> int:
        """Return the next frame's timestamp, noting a splice if the clock has restarted."""
        stamp = None if self._counted else frame.dts if self._by_dts or frame.pts is None else frame.pts
        time = round(self._expected) if stamp is None else stamp + self.shift
        # Damage can put frames out of order, but only a real splice turns back the order of decoding too.
        self._rewound |= frame.dts is None or (self._last_dts is not None and frame.dts < self._last_dts)
        self._last_dts = frame.dts
        if self._last is not None:
            step = (time - self._last) * self._source.time_base
            if stamp is not None and ((step < -STEP_BACK and self._rewound) or self._jumps(stamp, step)):
                self._sound.restart()
                self.splices.append(Splice(stamp, self.end - stamp))
                time, self._rewound = self.end, False
            time = max(time, self._last + 1)
        base = self._expected if stamp is None else Fraction(time)
        # Where no rate is stated, demuxers give a frame one tick of the clock.
        stated = stamp is not None and not self._by_dts and frame.duration > self._period / 8
        self._last, self._expected = time, base + (frame.duration if stated else self._period)
        return time
