"""One command for a mixed folder."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import vsr_cli
from tests.clips import QUICK, bars, decode, ffmpeg, plane, write_y4m


@pytest.mark.parametrize(
    "size, aspect, turned, wanted",
    [
        ("96x54", 1, 0, (320, 180)),
        ("54x96", 1, 0, (180, 320)),
        ("96x54", 1, 90, (320, 180)),
        ("90x60", "8/9", 0, (240, 180)),
    ],
)
def test_fit_fills_the_size_in_square_pixels(sr, size, aspect, turned, wanted):
    ffmpeg(*bars(0.12, size), "-vf", f"setsar={aspect}", "flat.mp4")
    ffmpeg("-display_rotation", turned, "-i", "flat.mp4", "-c", "copy", "in.mp4")
    sr("video", "in.mp4", "-o", "out.mp4", "--fit", "320x180", *QUICK)
    frame = decode("out.mp4")[0]
    assert (frame.width, frame.height, frame.rotation) == (*wanted, turned)


def test_what_is_already_as_large_is_skipped_and_reported(sr):
    os.mkdir("in")
    for name, size in ("small", (50, 30)), ("exact", (200, 100)), ("tall", (90, 400)):
        Image.new("RGB", size).save(f"in/{name}.png")
    sr("image", "in", "-o", "out", "--fit", "200x150", "--report", "report.json", *QUICK)
    files = json.loads(Path("report.json").read_text())["files"]
    assert [(each["status"], each["size"]) for each in files] == [
        ("skipped", None),
        ("done", [200, 120]),
        ("skipped", None),
    ]
    assert "already fills 200x150" in files[0]["reason"] and os.listdir("out") == ["small.png"]
    assert "not both" in sr("image", "in", "-o", "out", "--fit", "200x150", "--scale", 2, code=2).err


def test_excluded_and_system_folders_are_left_out_and_dates_kept(sr):
    for name in "a", "b.tmp", "@eaDir/a", "#recycle/a", "2001/Drafts/a", "2001/c", "2002/c":
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        Image.new("RGB", (8, 8)).save(f"in/{name}.png")
    os.utime("in/a.png", (1e9, 1e9))
    patterns = "--exclude", "drafts/", "--exclude", "*.tmp.*", "--exclude", "2002/c.png"
    sr("image", "in", "-o", "out", "-r", "--keep-dates", *patterns, *QUICK)
    assert sorted(path.as_posix() for path in Path("out").rglob("*.png")) == ["out/2001/c.png", "out/a.png"]
    assert os.stat("out/a.png").st_mtime == 1e9


@pytest.mark.parametrize("scale", [2, 3, 5])
def test_nearest_repeats_each_pixel(sr, scale):
    art = np.random.default_rng(scale).integers(1, 256, (2, 9, 14, 4), np.uint8)
    np.testing.assert_array_equal(
        vsr_cli.enlarge(art[0, ..., :3], scale, method="nearest"), art[0, ..., :3].repeat(scale, 0).repeat(scale, 1)
    )
    np.testing.assert_array_equal(
        vsr_cli.enlarge(art[0], scale, method="nearest")[..., 3], art[0, ..., 3].repeat(scale, 0).repeat(scale, 1)
    )
    write_y4m("in.y4m", art[..., 0])
    sr("video", "in.y4m", "-o", "out.y4m", "--scale", scale, "--method", "nearest")
    np.testing.assert_array_equal(plane("out.y4m"), art[..., 0].repeat(scale, 1).repeat(scale, 2))


def test_presets_and_tunes_are_found_in_any_case(sr):
    ffmpeg(*bars(0.12), "in.mp4")
    assert "small-psnr" in sr("video", "in.mp4", "-o", "out.mp4", "--preset", "Fast", "--tune", "PSNR", "--dry-run").out
