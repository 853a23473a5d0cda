"""Soft sources are sharpened, and sharp ones are not."""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import vsr_cli
from tests import running
from tests.clips import ffmpeg, plane, write_y4m
from tests.scenes import noisy, pan, picture, psnr, shrink
from vsr_cli.estimate.condition import Condition, measure, read
from vsr_cli.operators.deconvolve import gaussian_response, undo_gaussian
from vsr_cli.planning import stored

STORED = Path(__file__).parents[1] / "stored"
TRUTH = pan(8, 160, 192)
restore = partial(running.restore, tune="psnr")


def measure_softness(lumas):
    return measure(lumas).softness


def blurred(frames, down, across=None):
    return ndimage.gaussian_filter(frames, (0, down, down if across is None else across))


def coded(frames, name="in.mp4"):
    write_y4m("raw.y4m", frames, *[np.full_like(frames[:, ::2, ::2], 128)] * 2)
    ffmpeg("-i", "raw.y4m", "-crf", 20, name)
    return plane(name)


@pytest.mark.parametrize("down, across", [(0, 0), (0.7, 0.7), (1.3, 1.3), (0.5, 1.2)])
def test_softness_is_measured_on_each_axis(down, across):
    found = measure_softness(coded(shrink(blurred(TRUTH, 2 * down, 2 * across), 2))[::3])
    assert (found.down, found.across) == pytest.approx((down, across), abs=0.25)


def test_a_sharp_subject_before_a_blurred_background_is_not_taken_for_soft():
    frame = blurred(picture(160, 240)[None], 2)[0]
    frame[50:110, 80:150] = picture(60, 70, 3)
    assert Condition.of([read(frame)]).maps[0, 3:5, 3:5].mean() < 0.35


@given(st.floats(0, 1.8), st.floats(0, 0.5))
def test_the_prefilter_never_weakens_a_frequency_and_inverts_those_that_passed(sigma, frequency):
    wave = np.tile(np.cos(2 * np.pi * frequency * (np.arange(81) - 40)), (3, 1)).astype(np.float32)
    gain, passed = undo_gaussian(wave, (0, sigma))[1, 40], gaussian_response(sigma, frequency)
    assert 0.99 < gain < 2.15 and (passed < 0.5 or abs(gain * passed - 1) < 0.09)


@pytest.mark.parametrize("preset", ["fast", "default", "best"])
def test_a_soft_source_is_restored_unless_that_is_declined(preset):
    soft = blurred(TRUTH, 1.6)
    low = coded(shrink(soft, 2))
    plain, kept, sharpened = restore(low, "lanczos"), *(restore(low, preset=preset, sharpen=each) for each in (0, 1))
    assert psnr(sharpened, TRUTH) > psnr(plain, TRUTH) + 1.5
    assert psnr(kept, soft) > psnr(plain, soft) - 0.3


def test_more_sharpening_gives_steeper_edges():
    low = np.uint8(coded(shrink(blurred(TRUTH[:3], 1.8), 2)))
    slopes = [np.diff(np.float32([*vsr_cli.enlarge_video(low, sharpen=each)])).std() for each in (0, 0.5, 1, 2)]
    assert all(np.diff(slopes) > 0.02 * slopes[0])


def test_each_scene_has_its_own_level_in_every_segment(sr, monkeypatch):
    truth = np.concatenate([TRUTH, pan(16, 160, 192, seed=4)])
    coded(shrink(np.concatenate([truth[:8], blurred(truth[8:], 2)]), 2))
    said = sr("video", "in.mp4", "-o", "whole.y4m", "-v", "--report", "report.json")
    sharp, soft = json.loads(Path("report.json").read_text())["files"][0]["estimates"]["softness"]
    assert (sharp["frame"], soft["frame"]) == (0, 8) and sharp["across"] < 0.35 < 0.7 < soft["across"]
    assert f"from frame 8, softness {soft['across']:.2f} across" in said.err
    monkeypatch.setattr(stored, "_LONGEST", 8)
    sr("video", "in.mp4", "-o", "parts.y4m")
    for whole, part, true in zip(plane("whole.y4m"), plane("parts.y4m"), truth, strict=True):
        assert psnr(part, true) == pytest.approx(psnr(whole, true), abs=0.25)


def test_blind_removes_halos_and_does_no_harm_to_plain_video(sr):
    small = shrink(TRUTH, 2)
    for source, gain in (small, 0.5), (small + 1.3 * (small - blurred(small, 1.2)), 3):
        low = coded(source)
        sr("blind", "in.mp4", "-o", "out.y4m", "--overwrite")
        assert psnr(plane("out.y4m"), TRUTH) > psnr(restore(low, "lanczos"), TRUTH) + gain


def test_colour_edges_follow_luma(sr):
    planes = TRUTH, 64 + shrink(TRUTH, 2) / 2, 192 - shrink(TRUTH, 2) / 2
    write_y4m("raw.y4m", *(shrink(each, 2) for each in planes))
    ffmpeg("-i", "raw.y4m", "-crf", 23, "in.mp4")
    for method in "fuse", "lanczos":
        sr("video", "in.mp4", "-o", f"{method}.y4m", "-m", method)
    assert psnr(plane("fuse.y4m", 1), planes[1]) > psnr(plane("lanczos.y4m", 1), planes[1]) + 1.5


def test_denoising_removes_blocks_and_keeps_softness(sr):
    truth = blurred(TRUTH, 1.2)
    write_y4m("raw.y4m", truth, *[np.full_like(truth[:, ::2, ::2], 128)] * 2)
    ffmpeg("-i", "raw.y4m", "-q:v", 8, "in.avi")
    sr("denoise", "in.avi", "-o", "out.y4m")
    assert psnr(plane("out.y4m"), truth) > psnr(plane("in.avi"), truth) + 0.7


def test_the_default_denoiser_beats_bm3d_on_white_noise():
    low = np.uint8(noisy(TRUTH, 15).clip(0, 255))
    ours, bm3d = (np.array([*vsr_cli.denoise_video(low, method=each)]) for each in (None, "bm3d"))
    assert psnr(ours, TRUTH) > psnr(bm3d, TRUTH) + 0.1


@pytest.mark.parametrize("command", ["video", "denoise"])
def test_a_job_in_format_1_keeps_its_method_and_look(sr, command):
    """The stored jobs are of a soft, interlaced clip, with the first of two segments finished."""
    shutil.copy(STORED / "job-1-defaults/in.mkv", "in.mkv")
    shutil.copytree(STORED / f"job-1-defaults/{command}", ".out.mkv.sr-work")
    sr(command, "in.mkv", "-o", "out.mkv", "--report", "report.json")
    (file,) = json.loads(Path("report.json").read_text())["files"]
    assert (file["resumed_segments"], file["method"]) == (1, "fuse" if command == "video" else "bm3d")
    slopes = np.diff(plane("out.mkv")).std((1, 2))
    assert len(slopes) == 16 and slopes[8:].mean() == pytest.approx(slopes[:8].mean(), rel=0.08)


@pytest.mark.parametrize("version, options, tune", [(2, [], "psnr"), (3, ["--tune", "auto"], "film")])
def test_a_job_in_a_later_format_carries_on_with_its_tune(sr, version, options, tune):
    shutil.copy(STORED / "job-1-defaults/in.mkv", "in.mkv")
    shutil.copytree(STORED / f"job-{version}", ".out.mkv.sr-work")
    sr("video", "in.mkv", "-o", "out.mkv", "--crop", "48x40+8+4", *options, "--report", "report.json")
    (file,) = json.loads(Path("report.json").read_text())["files"]
    assert (file["resumed_segments"], file["tune"], plane("out.mkv").shape) == (1, tune, (16, 80, 96))


@pytest.mark.parametrize("sigma, least, most", [(0, 0, 0.35), (0.8, 0.6, 1.1)])
def test_the_straight_edges_of_a_chart_are_not_taken_for_soft(sigma, least, most):
    chart = np.full((510, 510), 16.0)
    for y in range(19, 510, 110):
        for x in range(22, 510, 107):
            chart[y : y + 80, x : x + 80] = 90 + y // 6 + x // 8
    low = noisy(shrink(ndimage.gaussian_filter(chart, 3 * sigma), 3), 1)
    assert least <= measure_softness([low]).mean <= most


def test_bars_on_all_sides_do_not_hide_softness():
    framed = np.pad(shrink(blurred(TRUTH[:1], 2), 2)[0], 10, constant_values=16)
    assert measure_softness([framed]).mean > 0.7


@pytest.mark.parametrize("ink, paper", [(90, 255), (200, 30)])
def test_a_screenshots_letters_are_soft_only_if_they_were_blurred(ink, paper):
    page = Image.new("L", (640, 400), paper)
    for row in range(9):
        ImageDraw.Draw(page).text(
            (10, 44 * row), "Sphinx of black quartz, judge my vow. " * 2, ink, ImageFont.load_default(22)
        )
    crisp = np.float32([page.reduce(2)])
    assert measure_softness(crisp).mean < 0.2
    assert measure_softness(blurred(crisp, 1)).mean == pytest.approx(1, abs=0.2)
