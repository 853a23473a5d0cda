"""Make the README's before-and-after crops from the example's test card: python -m examples.make_figure FOLDER"""

import contextlib
import subprocess
import sys
import tempfile
from pathlib import Path

import imageio_ffmpeg
from PIL import Image, ImageDraw, ImageFont

from examples import make_example

CROP = 0, 18, 370, 172  # left, top, right and bottom, in the enlarged frame
FRAME = 24
LANCZOS = "scale=2*iw:2*ih:flags=lanczos"
WEAVE = "tinterlace=interleave_top,setfield=tff"
SOURCES = {  # how the source is made; the filters that it is compared with, and their name
    "soft": (["-vf", "gblur=sigma=0.9:steps=4", "-crf", "18"], LANCZOS, "Lanczos"),
    "interlaced": (
        ["-vf", WEAVE, "-c:v", "mpeg2video", "-q:v", "3", "-flags", "+ilme+ildct"],
        f"bwdif=send_field,{LANCZOS}",
        "bwdif and Lanczos",
    ),
    "noisy": (["-vf", "noise=alls=22:allf=t", "-crf", "18"], LANCZOS, "Lanczos"),
}


def ffmpeg(*words: str) -> None:
    subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-y", *words], check=True)


def crop(video: str, filters: str, label: str) -> Image.Image:
    ffmpeg("-i", video, "-vf", f"{filters},select='eq(n,{FRAME})'", "-frames:v", "1", "frame.png")
    picture = Image.open("frame.png").convert("RGB").crop(CROP)
    panel = Image.new("RGB", (picture.width + 6, picture.height + 22), "white")
    panel.paste(picture, (3, 22))
    ImageDraw.Draw(panel).text((4, 2), label, "black", ImageFont.load_default(15))
    return panel


def main(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        make_example.main(Path("card.mp4"))
        for name, (making, filters, label) in SOURCES.items():
            ffmpeg("-i", "card.mp4", "-an", "-threads", "1", *making, f"{name}.mkv")
            subprocess.run([sys.executable, "-m", "vsr_cli", "video", f"{name}.mkv", "-o", f"{name}.mp4"], check=True)
            before, after = crop(f"{name}.mkv", filters, label), crop(f"{name}.mp4", "null", "sr")
            pair = Image.new("RGB", (2 * before.width, before.height))
            pair.paste(before)
            pair.paste(after, (before.width, 0))
            pair.save(folder / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
