"""Round trips through real video codecs."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
from numpy.random import Generator

from vsr_cli.arrays import Array, floats

_ODDS = {
    "libx264": 0.58,
    "libx265": 0.05,
    "libvpx-vp9": 0.08,
    "mpeg4": 0.12,
    "mpeg2video": 0.08,
    "flv": 0.04,
    "mjpeg": 0.05,
}


@dataclass(frozen=True)
class Quality:
    """How hard a clip is compressed."""

    crf: float = 23  # the mean
    quantisers: tuple[float, float] = 2, 10  # the range, for the codecs that came before H.264
    older: float = 1  # scales the odds of those


def random_codec(rng: Generator, quality: Quality) -> tuple[str, dict[str, str]]:
    """Choose an encoder and its options at random."""
    odds = np.array([chance * (1 if name.startswith("lib") else quality.older) for name, chance in _ODDS.items()])
    codec, crf = str(rng.choice(list(_ODDS), p=odds / odds.sum())), float(np.clip(rng.normal(quality.crf, 4.5), 13, 35))
    if codec == "libx264":
        preset = str(rng.choice(["medium", "veryfast"], p=[0.85, 0.15]))
        # Without cpu-independent, small frames come out differently from run to run.
        return codec, {"crf": f"{crf:.1f}", "preset": preset, "x264-params": "cpu-independent=1"}
    if codec == "libx265":
        return codec, {"crf": f"{crf:.1f}", "preset": "fast", "x265-params": "log-level=none:pools=none"}
    if codec == "libvpx-vp9":
        return codec, {"crf": str(round(1.5 * crf)), "b": "0", "cpu-used": "4"}
    finest, coarsest = quality.quantisers
    step = str(round(finest * (coarsest / finest) ** rng.random()))
    options = {"qmin": step, "qmax": step, "g": "12", "strict": "-1"}
    return codec, options | ({"bf": str(rng.choice([0, 2]))} if codec.startswith("mpeg") else {})


def interlaced_codec(rng: Generator) -> tuple[str, dict[str, str]]:
    """Choose an encoder as for a disc or a broadcast. Now and then it is one that was not told of the fields."""
    kind, step = rng.random(), str(round(2 * 3.5 ** rng.random()))
    if kind < 0.1:
        return random_codec(rng, Quality())
    if kind < 0.35:
        return "libx264", {"crf": f"{rng.uniform(14, 26):.1f}", "x264-params": "cpu-independent=1:tff=1"}
    return "mpeg2video", {"qmin": step, "qmax": step, "bf": str(rng.choice([0, 2])), "flags": "+ilme+ildct"}


def round_trip(planes: Sequence[Array], codec: str, options: dict[str, str]) -> list[Array]:
    """Encode and decode a clip.

    `planes` is luma, or luma and 4:2:0 chroma, each (frames, height, width) with even sides.
    """
    if codec == "libx265" and min(planes[0].shape[1:]) <= 64:  # x265 overruns its buffers on such small frames
        codec, options = "libx264", {"crf": options["crf"], "x264-params": "cpu-independent=1"}
    encoder = av.CodecContext.create(codec, "w")
    decoder = av.CodecContext.create(av.Codec(codec, "w").canonical_name.replace("flv1", "flv"), "r")
    assert isinstance(encoder, av.VideoCodecContext) and isinstance(decoder, av.VideoCodecContext)
    count, height, width = planes[0].shape
    encoder.height, encoder.width, encoder.pix_fmt, encoder.options = height, width, "yuv420p", {**options}
    encoder.time_base, encoder.framerate = Fraction(1, 25), Fraction(25)
    encoder.thread_count = decoder.thread_count = 1
    pixels = np.full((count, height * width * 3 // 2), 128, np.uint8)
    given = np.hstack([plane.reshape(count, -1) for plane in planes])
    pixels[:, : given.shape[1]] = np.clip(given, 0, 255).round()
    packets = []
    for time, picture in enumerate(pixels):
        frame = av.VideoFrame.from_ndarray(picture.reshape(-1, width), format="yuv420p")
        frame.pts = time
        packets += encoder.encode(frame)
    frames = [frame for packet in [*packets, *encoder.encode(None), None] for frame in decoder.decode(packet)]
    parts = np.split(
        floats([frame.to_ndarray().ravel() for frame in frames]), [height * width, height * width * 5 // 4], 1
    )
    return [part.reshape(plane.shape) for part, plane in zip(parts, planes, strict=False)]
