"""Seeded pictures and clips whose truth is known."""

import cv2
import numpy as np


def picture(height=128, width=160, seed=0):
    """Overlapping discs and boxes of many sizes, with some lettering."""
    rng = np.random.default_rng(seed)
    canvas = np.full((2 * height, 2 * width), 128, np.uint8)
    for radius in np.sort(rng.uniform(2, 7, height * width // 90) ** 2)[::-1].astype(int).tolist():
        x, y, shade = int(rng.integers(2 * width)), int(rng.integers(2 * height)), int(rng.integers(40, 215))
        if rng.random() < 0.5:
            cv2.circle(canvas, (x, y), radius, shade, -1, cv2.LINE_AA)
        else:
            cv2.rectangle(canvas, (x, y), (x + radius, y + radius // 2), shade, -1)
    for row in range(40, 2 * height, 110):
        cv2.putText(canvas, f"SR {rng.integers(10**6)}", (20, row), cv2.FONT_HERSHEY_SIMPLEX, 1, 230, 2, cv2.LINE_AA)
    return shrink(canvas.astype(np.float32), 2)


def shrink(frames, factor):
    *lead, height, width = frames.shape
    return frames.reshape(*lead, height // factor, factor, width // factor, factor).mean((-3, -1), np.float32)


def shifted(plane, down, right):
    """What a camera moved that far sees."""
    matrix = np.float32([[1, 0, right], [0, 1, down]])
    flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(plane, matrix, plane.shape[::-1], flags=flags, borderMode=cv2.BORDER_REFLECT)


def pan(count=9, height=128, width=160, seed=0, speed=(0.7, 1.3)):
    scene = picture(height + 32, width + 64, seed)
    return np.array([shifted(scene, speed[0] * t, speed[1] * t)[:height, :width] for t in range(count)])


def noisy(frames, sigma, seed=1):
    return (frames + np.random.default_rng(seed).normal(0, sigma, frames.shape)).astype(np.float32)


def psnr(result, truth, border=6):
    assert result.shape == truth.shape
    error = (np.asarray(result, float) - truth)[..., border:-border, border:-border]
    return 10 * np.log10(255**2 / np.mean(error**2))


def cartoon(height=128, width=160, seed=0):
    """Flat fills inside thin dark lines."""
    rng = np.random.default_rng(seed)
    canvas = np.full((4 * height, 4 * width), 200, np.uint8)
    for _ in range(height * width // 1500):
        shape = (
            rng.integers(canvas.shape[::-1]).tolist(),
            rng.integers(30, 170, 2).tolist(),
            rng.uniform(0, 180),
            0,
            360,
        )
        cv2.ellipse(canvas, *shape, int(rng.integers(90, 235)), -1)
        cv2.ellipse(canvas, *shape, 20, 7)
    return shrink(canvas.astype(np.float32), 4)


def photograph(height=128, width=160, seed=0):
    """Texture at every scale, as foliage and rock have."""
    rng = np.random.default_rng(seed)
    radius = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.fftfreq(width)) + 0.01
    texture = np.fft.ifft2(np.fft.fft2(rng.normal(size=(height, width))) / radius**1.1).real
    return (120 + 35 * texture / texture.std()).clip(16, 235).astype(np.float32)
