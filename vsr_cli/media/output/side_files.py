"""Streams that ffmpeg cannot take from the source as they are, written to files of their own for it."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from vsr_cli.media.input.location import open_container
from vsr_cli.media.input.probe import OtherStream, VideoInfo
from vsr_cli.media.input.sound import dv_rate

_RATE = 48_000


def write_cover(source: VideoInfo, stream: OtherStream, path: Path) -> None:
    """Write a stream's cover picture to a file."""
    with open_container(source.location) as container:
        path.write_bytes(bytes(next(container.demux(container.streams[stream.index]))))


def write_even_sound(source: VideoInfo, stream: OtherStream, path: Path) -> None:
    """Write DV's sound to a NUT file at one rate. Its demuxer states the first frame's rate for all of it."""
    with open_container(source.location) as container, av.open(f"file:{path.absolute()}", "w", "nut") as out:
        track, last, count = out.add_stream("pcm_s16le", _RATE, layout="stereo"), None, 0
        resampler: Any = None

        def write(frame: av.AudioFrame | None) -> None:
            nonlocal count
            for even in resampler.resample(frame) if resampler else ():
                even.pts, even.time_base, count = count, Fraction(1, _RATE), count + even.samples
                out.mux(track.encode(even))

        for packet in container.demux(container.streams[stream.index]):
            if not (rate := dv_rate(packet.size, source.rate)):
                continue
            if rate != last:
                write(None)
                resampler, last = av.AudioResampler("s16", "stereo", _RATE), rate
            frame = av.AudioFrame("s16", "stereo", packet.size // 4)
            frame.planes[0].update(bytes(packet))
            frame.sample_rate = rate
            write(frame)
        write(None)
        out.mux(track.encode(None))
