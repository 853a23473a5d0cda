"""What cameras and codecs do to a clip."""

import io
from fractions import Fraction

import av
import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image

from training.scenes import log_uniform, resize
from vsr_cli.arrays import Array, floats

_KERNELS = Image.Resampling.BOX, Image.Resampling.BICUBIC, Image.Resampling.LANCZOS, Image.Resampling.BILINEAR


def shrink(rng: Generator, frames: Array, compressed: bool) -> tuple[Array, float]:
    """Half the size, as a sensor or an editor would make it; and the extra blur the network is told of."""
    if rng.random() < (0.03 if compressed else 0.18):
        blur = log_uniform(rng, 0.15, 0.6)
        # A sampled Gaussian this narrow has too little variance; the discrete one (from the heat equation) is right.
        taps = np.fft.fftshift(np.fft.ifft(np.exp((2 * blur) ** 2 * (np.cos(np.arange(11) * 2 * np.pi / 11) - 1))).real)
        return np.stack([resize(cv2.sepFilter2D(f, -1, taps, taps), 0.5, _KERNELS[0]) for f in frames]), blur
    kernel = _KERNELS[rng.choice(4, p=[0.17, 0.65, 0.14, 0.04] if compressed else [0.92, 0.04, 0.04, 0])]
    return np.stack([resize(f, 0.5, kernel) for f in frames]), 0.0


def add_noise(rng: Generator, frames: Array, sigma: float) -> tuple[Array, bool]:
    """Noise of about that strength, and whether it is white and even."""
    noise, white = floats(rng.standard_normal(frames.shape)), True
    if sigma > 1.5 and rng.random() < 0.16:  # demosaicing and in-camera filters correlate neighbours
        width, white = rng.uniform(0.4, 1.0), False
        noise = np.stack([cv2.GaussianBlur(n, (0, 0), width) for n in noise])
        noise *= min(1, 10 / sigma) / noise.std()
    if sigma > 1.5 and rng.random() < 0.16:  # photon noise, or the same after a gamma curve: worst in the shadows
        level, white = frames / 255 if rng.random() < 0.5 else 1 - frames / 255, False
        noise *= np.sqrt(0.2 + 1.6 * np.clip(level, 0, 1))
    return frames + np.float32(sigma) * noise, white


def compress(rng: Generator, frames: Array) -> Array:
    """A round trip through a real codec at a random quality."""
    pixels = np.clip(frames, 0, 255).round().astype(np.uint8)
    kind = rng.random()
    if kind < 0.06:
        return floats([_jpeg(frame, quality) for quality in [int(rng.integers(35, 95))] for frame in pixels])
    crf = f"{np.clip(rng.normal(23, 5), 13, 35):.1f}"
    if kind < 0.88:
        codec, options = "libx264", {"crf": crf, "preset": str(rng.choice(["medium", "veryfast"], p=[0.85, 0.15]))}
        options["x264-params"] = "cpu-independent=1"  # or small frames come out differently from run to run
    elif kind < 0.93:
        codec, options = "libx265", {"crf": crf, "preset": "fast", "x265-params": "log-level=none:pools=none"}
    else:
        step = str(rng.integers(2, 10))
        codec, options = str(rng.choice(["mpeg2video", "mpeg4"])), {"qmin": step, "qmax": step, "bf": "2", "g": "12"}
    encoder, decoder = (
        av.CodecContext.create(codec, "w"),
        av.CodecContext.create(av.Codec(codec, "w").canonical_name, "r"),
    )
    assert isinstance(encoder, av.VideoCodecContext) and isinstance(decoder, av.VideoCodecContext)
    encoder.height, encoder.width = pixels.shape[1:]
    encoder.pix_fmt, encoder.options, encoder.thread_count = "yuv420p", {**options}, 1
    encoder.time_base, encoder.framerate = Fraction(1, 25), Fraction(25)
    grey = np.full((pixels.shape[1] // 2, pixels.shape[2]), 128, np.uint8)
    packets = []
    for time, plane in enumerate(pixels):
        frame = av.VideoFrame.from_ndarray(np.concatenate([plane, grey]), format="yuv420p")
        frame.pts = time
        packets += encoder.encode(frame)
    decoded = [frame for packet in [*packets, *encoder.encode(None), None] for frame in decoder.decode(packet)]
    return floats([frame.to_ndarray()[: pixels.shape[1]] for frame in decoded])


def _jpeg(frame: Array, quality: int) -> Array:
    file = io.BytesIO()
    Image.fromarray(frame).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file))


def degrade(rng: Generator, truth: Array) -> tuple[Array, Array, float, float]:
    """From truth at 2x: the input, the input without noise, its white noise's σ (or -1), and its extra blur."""
    compressed = rng.random() < 0.48
    clean, blur = shrink(rng, truth, compressed)
    if compressed:
        sigma = 0.0 if rng.random() < 0.8 else log_uniform(rng, 1, 8)
    else:
        sigma = rng.uniform(0, 1.6) if rng.random() < (0.65 if blur else 0.32) else min(rng.lognormal(2.15, 0.6), 40)
    low, white = add_noise(rng, clean, sigma)
    if rng.random() < 0.015:  # what a deinterlacer leaves behind
        low[:, 1:-1:2] = 0.5 * low[:, 1:-1:2] + 0.25 * (low[:, :-2:2] + low[:, 2::2])
    if compressed:
        return compress(rng, low), clean, -1.0, blur
    low = np.clip(low, 0, 255)
    return low.round() if rng.random() < 0.85 else low, clean, sigma if white else -1.0, blur
