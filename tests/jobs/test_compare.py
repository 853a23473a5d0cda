import base64
import io
import json
import os
import re
import shlex
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image

from tests.clips import bars, decode, ffmpeg, plane, write_y4m
from tests.scenes import noisy, pan, picture, psnr, shrink
from vsr_cli.estimate import quality
from vsr_cli.media.colour import Colour
from vsr_cli.media.images.preview import to_screen
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.location import locate
from vsr_cli.media.pixel_format import code_values, to_planes

TRUTH = pan(6, 96, 128).round().clip(0, 255)


@pytest.fixture(autouse=True)
def clips(scratch):
    write_y4m("truth.y4m", TRUTH)
    write_y4m("in.y4m", shrink(TRUTH, 2))


def test_scores_are_those_of_the_real_output(sr):
    rows = json.loads(sr("compare", "in.y4m", "--reference", "truth.y4m", "-p", "fast", "-m", "bicubic", "--json").out)[
        "results"
    ]
    assert [row["name"] for row in rows] == ["fast", "lanczos", "bicubic"]
    sr("video", "in.y4m", "-o", "out.y4m", "-p", "fast")
    true_score = np.mean([psnr(np.pad(a, 1), np.pad(b, 1), 1) for a, b in zip(plane("out.y4m"), TRUTH, strict=True)])
    assert rows[0]["psnr"] == pytest.approx(true_score, abs=0.05) and 1 > rows[0]["ssim"] > rows[2]["ssim"]
    assert rows[0]["whole_seconds"] == pytest.approx(6 / rows[0]["fps"], abs=0.01)


def test_a_self_test_ranks_the_candidates(sr):
    table = sr(
        "compare", "truth.y4m", "--self-test", "-m", "bicubic", "-m", "huber", "-o", "sheet.png"
    ).out.splitlines()
    assert [line.split()[0] for line in table] == ["Candidate", "huber", "lanczos", "bicubic"]
    assert cv2.imread("sheet.png").shape[1] == 2 * 482


def test_the_sheet_shows_the_detailed_part_or_the_one_asked_for(sr):
    scene = np.full((200, 400), 90, np.uint8)
    scene[110:, 280:] = picture(90, 120)
    cv2.imwrite("in.png", scene)
    sr("compare", "in.png", "-o", "auto.png", "-m", "bicubic")
    sr("compare", "in.png", "-o", "asked.png", "-m", "bicubic", "--crop", "60x40+0+0")
    auto, asked = (cv2.imread(name, 0)[40:-2, 2:470] for name in ("auto.png", "asked.png"))
    assert auto.std() > 35 and (asked == 90).all()
    assert "outside" in sr("compare", "in.png", "-o", "x.png", "--crop", "60x40+390+0", code=1).err


def test_a_split_screen(sr):
    sr("compare", "in.y4m", "-o", "split.mp4", "-p", "fast")
    frames = decode("split.mp4")
    assert len(frames) == 6 and frames[0].width == 2 * (4 * 128 + 2)


def test_a_reference_must_match(sr):
    write_y4m("short.y4m", TRUTH[:5])
    assert "has 5 frames and in.y4m has 6" in sr("compare", "in.y4m", "--reference", "short.y4m", code=1).err
    assert (
        "is 128x96 and the result would be 192x144"
        in sr("compare", "in.y4m", "--reference", "truth.y4m", "-s", 3, code=1).err
    )


@pytest.mark.parametrize("turn", ["0", "90", "180", "270", "90 -display_hflip"])
def test_previews_are_what_a_player_shows(turn):
    ffmpeg(*bars(0.04), "-vf", "scale=out_color_matrix=bt709", "flat.mp4")
    ffmpeg("-display_rotation", *turn.split(), "-i", "flat.mp4", "-c", "copy", "in.mp4")
    ffmpeg("-i", "in.mp4", "shown.png")
    with Reader(locate("in.mp4")) as reader:
        source = reader.probe()
        planes = to_planes(code_values(next(iter(reader)), source.pix_fmt, source.shape), source.pix_fmt, Colour())
    shown = to_screen(planes, source.pix_fmt, source.colour, source.shape, source.orientation)
    assert np.median(np.abs(shown.astype(int) - cv2.imread("shown.png")[..., ::-1])) <= 1


def test_ssim_of_known_pairs():
    flat = np.full((40, 40), 100.0)
    assert quality.ssim(TRUTH[0], TRUTH[0]) == pytest.approx(1)
    assert quality.ssim(flat, 1.5 * flat) == pytest.approx(2 * 100 * 150 / (100**2 + 150**2), abs=1e-3)
    assert quality.ssim(noisy(flat, 7.65), flat) == pytest.approx(0.5, abs=0.04)


def test_the_page_holds_every_frame_and_command_and_names_stay_text(sr):
    name = "'a' &amp; b.mp4" if os.name == "nt" else "<!--<script>'a' & b.mp4"  # Windows has no names with < or >
    ffmpeg(*bars(0.4), "file:" + name)
    sr("compare", name, "-o", "page.html", "-p", "fast", "--scale", 3, "--frames", 3)
    page = Path("page.html").read_text(encoding="utf-8")
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])
    assert data["name"] == name and "<!--" not in page and "http:" not in page
    fast = data["candidates"][data["first"]]
    assert "for the whole input" in fast["about"] and len(fast["frames"]) == 3
    sr(*shlex.split(fast["command"])[1:])
    with Image.open(io.BytesIO(base64.b64decode(fast["frames"][1].partition(",")[2]))) as shown:
        assert np.abs(np.asarray(shown, float) - decode("out.mp4")[5].to_ndarray(format="rgb24")).mean() < 4
