"""Make a small, shaky clip of a test card, with sound: python examples/make_example.py OUT.mp4"""

import subprocess
import sys
from pathlib import Path

import cv2
import imageio_ffmpeg
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from vsr_cli.arrays import Array

WIDTH, HEIGHT, FRAMES = 320, 180, 50
FINE = 4  # the card is drawn this many times finer than the camera sees it
LINES = (
    "Every frame sees the card a little",
    "differently. Together they hold more",
    "detail than any one of them shows.",
    "Call 555-0142 before 18:30 on Friday",
)


def card() -> Array:
    picture = Image.new("RGB", ((WIDTH + 40) * FINE, (HEIGHT + 40) * FINE), (226, 222, 210))
    pen = ImageDraw.Draw(picture)
    pen.rounded_rectangle((130, 120, 620, 240), 14, (240, 200, 40), (30, 30, 30), 6)
    pen.text((375, 180), "SR 2748 KX", (25, 25, 25), ImageFont.load_default(78), "mm")
    top = 275
    for size, line in zip((44, 38, 33, 30, 28, 26, 24, 22), LINES * 2, strict=True):
        pen.text((130, top), line, (30, 35, 60), ImageFont.load_default(size))
        top += round(1.5 * size)
    for spoke in range(36):
        pen.pieslice((930, 110, 1310, 490), 10 * spoke, 10 * spoke + 5, (30, 30, 30))
    for row in range(12):
        for left in range(900 + row % 2 * 22, 1290, 44):
            pen.rectangle((left, 520 + 20 * row, left + 39, 535 + 20 * row), (150 + left * row % 37, 70, 50))
    return np.asarray(picture)


def frames() -> Array:
    scene, rng, shots = card(), np.random.default_rng(0), []
    for t in range(FRAMES):
        motion = cv2.getRotationMatrix2D((scene.shape[1] / 2, scene.shape[0] / 2), 0.8 * np.sin(t / 11), 1)
        motion[:, 2] -= FINE * (20 + np.array([9 * np.sin(t / 14), 7 * np.cos(t / 10)]) + rng.normal(0, 0.2, 2))
        view = cv2.warpAffine(scene, motion, (WIDTH * FINE, HEIGHT * FINE), flags=cv2.INTER_CUBIC)
        shots.append(
            cv2.resize(view, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA) + rng.normal(0, 2, (HEIGHT, WIDTH, 3))
        )
    return np.clip(shots, 0, 255).round().astype(np.uint8)


def main(target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    video = ["-f", "rawvideo", "-pix_fmt", "rgb24", "-s", f"{WIDTH}x{HEIGHT}", "-r", "25", "-i", "-"]
    sound = ["-f", "lavfi", "-i", f"sine=330:beep_factor=2:duration={FRAMES / 25}"]
    output = ["-pix_fmt", "yuv420p", "-crf", "16", f"file:{target}"]
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-y", *video, *sound, *output]
    subprocess.run(command, input=frames().tobytes(), check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
