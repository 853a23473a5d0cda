"""Grading, grain and padding, and the repairs that real film and tape call for."""

import json
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image

import vsr_cli
from tests.clips import QUICK, bars, decode, ffmpeg, plane, write_y4m
from tests.scenes import noisy, pan, psnr
from tests.stages.running import ALONE, footage
from vsr_cli.planning import stored

AS_IT_IS = *QUICK, "--scale", 1, "--overwrite"


def scene(seed=0, count=6):
    """Frames in RGB from 0 to 1, with a true black and a true white."""
    grey, *tints = (pan(count, 64, 96, seed=seed + each) / 255 for each in range(3))
    frames = np.stack([grey + 0.3 * (tints[0] - 0.5), grey, grey + 0.3 * (tints[1] - 0.5)], -1).clip(0.05, 0.92)
    frames[:, 20:28, 20:28], frames[:, 36:44, 60:68] = 0.01, 0.95
    return frames


def graded(frames, how="auto"):
    given = np.uint8((255 * frames).round())
    return np.array([*vsr_cli.enlarge_video(list(given), 1, method="lanczos", grade=how)]) / 255


DAMAGE = {
    "dull": lambda rgb: 0.15 + 0.5 * rgb,
    "cast": lambda rgb: (0.09, 0.05, 0.06) + rgb * (0.9, 0.8, 0.68),
    "faded": lambda rgb: (0.07 + 0.93 * rgb) ** (0.4, 0.85, 0.7),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_most_of_the_damage_is_graded_out_and_each_scene_by_itself(kind):
    truth, sound = scene(), scene(seed=7)
    result = graded(np.concatenate([spoilt := DAMAGE[kind](truth), sound]))
    assert np.abs(result[:6] - truth).mean() < 0.3 * np.abs(spoilt - truth).mean()
    assert np.abs(result[6:] - sound).max() < 0.01


def test_a_night_stays_a_night_and_a_fade_a_fade():
    assert graded(night := 0.3 * scene() ** 2).mean() < 1.25 * night.mean()
    fading = DAMAGE["dull"](scene(count=1)) * np.r_[np.ones(8), np.linspace(1, 0, 9)][:, None, None, None]
    levels = graded(fading).mean((1, 2, 3))
    assert np.ptp(levels[:9]) == 0 and (np.diff(levels) <= 0).all() and levels[-1] == 0


def test_a_tint_is_taken_from_black_and_white_film_unless_only_levels_are_asked_for():
    tinted = 0.1 + scene()[..., 1:2] * (0.6, 0.72, 0.6)
    assert np.ptp(graded(tinted), axis=-1).max() < 0.01 and np.ptp(graded(scene(), "grey"), axis=-1).max() < 0.01
    assert np.ptp(graded(tinted, "levels"), axis=-1).mean() > np.ptp(tinted, axis=-1).mean()


def test_wrong_values_and_hdr_are_refused_by_name(sr):
    ffmpeg(*bars(0.08), "-vf", "setparams=color_trc=arib-std-b67", "in.mkv")
    assert "HDR (HLG)" in sr("video", "in.mkv", "-o", "out.mkv", "--grade", "auto", *QUICK, code=1).err
    for flag, hint in ("--grade", "levels"), ("--grain", "auto"):
        assert hint in sr("video", "in.mkv", "-o", "out.mkv", flag, "lots", code=2).err
    assert "--fit" in sr("video", "in.mkv", "-o", "out.mkv", "--pad", code=2).err


def test_grain_is_as_strong_as_asked_new_in_each_frame_and_the_same_across_segments(sr, monkeypatch):
    frames = np.full((12, 64, 96), 126.0)
    frames[:, :16] = 16
    write_y4m("in.y4m", frames, *[np.full((12, 32, 48), 128)] * 2)
    sr("video", "in.y4m", "-o", "whole.y4m", "--grain", 3, *AS_IT_IS)
    monkeypatch.setattr(stored, "_LONGEST", 5)
    sr("video", "in.y4m", "-o", "parts.y4m", "--grain", 3, *AS_IT_IS)
    np.testing.assert_array_equal(plane("parts.y4m"), plane("whole.y4m"))
    added = plane("whole.y4m") - frames
    assert added[:, 16:].std() == pytest.approx(3, rel=0.05) and not added[:, :16].any()
    assert abs(np.corrcoef(added[0].flat, added[1].flat)[0, 1]) < 0.1


@pytest.mark.parametrize("size, picture", [("96x64", (108, 162)), ("48x64", (108, 82)), ("400x400", (108, 108))])
def test_any_shape_is_padded_to_the_exact_size(sr, size, picture):
    ffmpeg("-f", "lavfi", "-i", f"color=white:{size}:d=0.08", "in.mp4")
    sr("video", "in.mp4", "-o", "out.mkv", "--fit", "192x108", "--pad", *QUICK)
    lit = plane("out.mkv")[0] > 128
    assert lit.shape == (108, 192) and (lit.any(1).sum(), lit.any(0).sum()) == pytest.approx(picture, abs=2)
    assert np.flatnonzero(lit.any(0)).mean() == pytest.approx(95.5, abs=2)


def test_fit_skips_only_a_file_that_needs_nothing(sr):
    ffmpeg(*bars(0.4, "192x108", 50), "-vf", "interlace=lowpass=0", "-flags", "+ilme+ildct", "fields.mkv")
    ffmpeg(*bars(0.4, "192x108"), "frames.mkv")
    assert "skipped" in sr("video", "frames.mkv", "-o", "no.mkv", "--fit", "192x108", *QUICK).err
    sr("video", "fields.mkv", "-o", "out.mkv", "--fit", "192x108", *QUICK)
    assert plane("out.mkv").shape == (20, 108, 192)


def test_a_hole_is_filled_and_reported_and_a_flash_stays(sr):
    truth = noisy(0.6 * pan(12, 120, 160), 1).round().clip(0)
    spoilt = truth.copy()
    cv2.circle(spoilt[3], (60, 60), 24, 245, -1)
    spoilt[8, 30:90, 50:110] *= 1.6
    write_y4m("in.y4m", spoilt)
    sr("video", "in.y4m", "-o", "out.y4m", "--repair", "dirt,jitter", "--report", "report.json", *AS_IT_IS)
    assert psnr(plane("out.y4m")[3], truth[3]) > 35
    assert plane("out.y4m")[8, 36:84, 56:104].mean() == pytest.approx(spoilt[8, 36:84, 56:104].mean(), abs=2)
    found = json.loads(Path("report.json").read_text())["files"][0]["estimates"]
    assert found["blotched_frames"] == [3] and "1 blotch removed" in found["mended"]


def test_clouds_of_colour_noise_are_calmed(sr):
    clouds = [cv2.GaussianBlur(each, (0, 0), 4) for each in noisy(np.zeros((24, 32, 48)), 40)]
    write_y4m("in.y4m", pan(12, 64, 96), *(128 + np.reshape(clouds, (2, 12, 32, 48))))
    sr("video", "in.y4m", "-o", "out.y4m", "--repair", "bleed", *AS_IT_IS)
    assert plane("out.y4m", 1).std() < 0.6 * plane("in.y4m", 1).std()


def test_stray_repeats_go_and_restore_warns_of_nothing(sr):
    write_y4m("in.y4m", pan(20, 64, 96)[np.sort(np.r_[:20, 3, 5, 16])])
    assert sr("video", "in.y4m", "-o", "out.mkv", "--preset", "restore").err == ""
    assert len(decode("out.mkv")) == 20 and decode("out.mkv")[-1].time == pytest.approx(22 / 25, abs=0.03)


def test_restore_leaves_out_what_a_stream_cannot_do():
    frames = np.uint8(pan(8, 64, 96))
    assert np.shape([*vsr_cli.enlarge_video(iter(frames), preset="restore")]) == (8, 128, 192)


def test_a_round_mount_is_not_taken_for_the_pictures_black(sr):
    dull = 70 + 0.4 * footage(1)[0][0]
    oval = cv2.ellipse(np.zeros(dull.shape, np.uint8), (96, 64), (88, 58), 0, 0, 360, 1, -1)
    Image.fromarray((dull * oval).astype(np.uint8)).save("in.png")
    sr("image", "in.png", "-o", "out.png", *ALONE, "--grade", "levels")
    result = np.array(Image.open("out.png"))
    assert result[oval == 0].max() == 0 and np.quantile(result[oval > 0], 0.01) < 35
