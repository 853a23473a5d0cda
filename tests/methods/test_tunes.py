"""Each tune has its look, stays closer to the truth than Lanczos, and follows the source."""

import json
import subprocess
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import vsr_cli
from tests.clips import SR, ffmpeg, plane, write_y4m
from tests.running import restore
from tests.scenes import cartoon, noisy, pan, photograph, psnr, shifted, shrink

TRUTH = pan(8, 160, 192)


def coded(frames, *options, name="in.mkv"):
    write_y4m("raw.y4m", frames, *[np.full_like(frames[:, ::2, ::2], 128)] * 2)
    ffmpeg("-i", "raw.y4m", "-threads", 1, *(options or ("-crf", 20)), name)
    return plane(name)


def slopes(frames):
    return np.hypot(*np.gradient(frames, axis=(1, 2)))


def report_of(sr, *words):
    sr(*words, "--report", "report.json", "--overwrite")
    return json.loads(Path("report.json").read_text())["files"]


@pytest.mark.parametrize("preset", ["fast", "default", "best"])
@pytest.mark.parametrize("tune", ["film", "animation"])
@pytest.mark.parametrize("scale", [2, 4])
def test_blocky_footage_gets_steep_edges_and_clean_fills(preset, tune, scale):
    truth = np.array([shifted(cartoon(192, 256), 0.6 * t, 1.1 * t) for t in range(6)])
    low, true = coded(shrink(truth, scale), "-c:v", "mpeg4", "-q:v", 10), slopes(truth)
    result, plain = restore(low, preset=preset, tune=tune, scale=scale), restore(low, "lanczos", scale=scale)
    edge, flat = true > np.quantile(true, 0.95), ndimage.maximum_filter(true, (1, 7, 7)) < 1
    assert slopes(result)[edge].mean() > 1.1 * slopes(plain)[edge].mean()
    assert slopes(result)[flat].mean() < 0.75 * slopes(plain)[flat].mean()
    assert psnr(result, truth) > psnr(plain, truth) + 0.3


def test_film_is_the_default_except_where_the_truth_is_wanted(sr):
    coded(TRUTH[:3, :48, :64])
    Image.fromarray(np.uint8(TRUTH[0, :48, :64])).save("in.png")
    for words, tune in (
        ("video in.mkv -o out.mkv", "film"),
        ("blind in.mkv -o out.mkv", "film"),
        ("image in.png -o out.png", "film"),
        ("video in.mkv -o out.mkv --blur gaussian:1", "psnr"),
        ("video in.mkv -o out.mkv --blur gaussian:1 --tune animation", "animation"),
        ("image in.mkv -o out.png --at 0.04", "psnr"),
        ("denoise in.mkv -o out.mkv", "psnr"),
        ("denoise in.mkv -o out.mkv --tune animation", "animation"),
    ):
        (file,) = report_of(sr, *words.split())
        looks = {name.rpartition("-")[2] for name in file["weights"]} & {"film", "animation"}
        assert file["tune"] == tune and looks == {tune} - {"psnr"}, words
    np.testing.assert_array_equal(
        *(vsr_cli.enlarge_burst(list(TRUTH[:3] / 255), **each) for each in ({}, {"tune": "psnr"}))
    )


def test_a_method_without_weights_accepts_a_tune_and_does_not_change():
    np.testing.assert_array_equal(*(restore(TRUTH[:2, :32, :32], "huber", tune=each) for each in ("animation", "psnr")))


def test_auto_chooses_for_each_file(sr):
    Path("in").mkdir()
    for name, still in (
        ("drawn", cartoon(192, 256)),
        ("live", photograph(192, 256)),
        ("plain", np.full((192, 256), 90.0)),
    ):
        coded(np.array([shifted(still, t, 2 * t) for t in range(3)]), name=f"in/{name}.mkv")
    files = report_of(sr, "video", "in", "-o", "out", "--tune", "auto", "--dry-run")
    assert [each["tune"] for each in files] == ["animation", "film", "film"]


def test_the_same_pixels_give_the_same_result_however_they_come(sr):
    coded(shrink(TRUTH, 2), "-crf", 28)
    ffmpeg("-i", "in.mkv", "copy.y4m")
    for name in "in.mkv", "copy.y4m":
        sr("video", name, "-o", f"{name}.y4m")
    Path("piped.y4m").write_bytes(
        subprocess.check_output([*SR, "video", "-", "-o", "-"], input=Path("copy.y4m").read_bytes())
    )
    for name in "copy.y4m.y4m", "piped.y4m":
        np.testing.assert_array_equal(plane(name), plane("in.mkv.y4m"))
    errors = [
        report_of(sr, "video", name, "-o", "out.mkv", "--dry-run")[0]["estimates"]["compression"][0]["error"]
        for name in ("copy.y4m", "raw.y4m")
    ]
    assert errors[0] > 2 > errors[1]


def test_softness_follows_a_focus_pull():
    truth = pan(12, 160, 192)
    sigmas = [2.4] * 6 + [1.2] + [0] * 5
    low = coded(shrink(np.array([ndimage.gaussian_filter(f, s) for f, s in zip(truth, sigmas, strict=True)]), 2))
    result, plain = restore(low, tune="psnr"), restore(low, "lanczos")
    for part in np.s_[:6], np.s_[7:]:
        assert psnr(result[part], truth[part]) > psnr(plain[part], truth[part]) + 1


def test_subtitles_leave_the_picture_above_them_alone():
    truth = pan(6, 320, 320)
    low = shrink(ndimage.gaussian_filter(truth, (0, 1.5, 1.5)), 2)
    titled = np.uint8(low)
    for frame in titled:
        for level, width in (16, 3), (235, 1):
            cv2.putText(frame, "Who goes there?", (8, 150), cv2.FONT_HERSHEY_SIMPLEX, 0.55, level, width)
    scores = [psnr(restore(coded(each), tune="psnr")[:, :220], truth[:, :220]) for each in (low, np.float32(titled))]
    assert scores[1] > scores[0] - 0.25


@pytest.mark.parametrize("options", [{}, {"preset": "best"}, {"tune": "animation", "scale": 4}])
def test_a_held_drawing_stays_still_and_leaves_no_ghost(options):
    first, second = shrink(cartoon(96, 128), 2), shrink(cartoon(96, 128, seed=2), 2)
    moved = np.hstack([first[:, :40], second[:, 40:]])
    result = restore([first] * 3 + [moved] * 3, **options)
    zoom = result.shape[1] // 48
    for a, b in (0, 2), (3, 5):
        np.testing.assert_array_equal(result[a], result[b])
    np.testing.assert_array_equal(result[2, :, : 16 * zoom], result[3, :, : 16 * zoom])
    alone = restore([moved] * 2, **options)[0]
    left, before = ((each - alone)[:, 44 * zoom :] for each in (result[3], result[2]))
    assert abs((left * before).sum() / np.square(before).sum()) < 0.01  # the share of the old drawing in the new


def test_a_slow_fade_is_not_held():
    frames = [shrink(TRUTH[0, :64, :64], 2) + 0.1 * t for t in range(40)]
    levels = restore(frames).mean((1, 2))
    assert np.abs(levels - levels[0] - 0.1 * np.arange(40)).max() < 0.7


@pytest.mark.parametrize("method", ["fuse", "bm3d"])
def test_a_black_leader_does_not_hide_the_noise(sr, method):
    frames = np.concatenate([np.full((20, 160, 192), 16), noisy(TRUTH, 8)])
    write_y4m("in.y4m", frames)
    piped = subprocess.check_output([*SR, "denoise", "-", "-o", "-", "-m", method], input=Path("in.y4m").read_bytes())
    Path("piped.y4m").write_bytes(piped)
    sr("denoise", "in.y4m", "-o", "file.y4m", "-m", method)
    alone = psnr(np.array([*vsr_cli.denoise_video(np.uint8(frames[20:].round().clip(0, 255)), method=method)]), TRUTH)
    assert alone > psnr(frames[20:], TRUTH) + 1
    for result in (
        plane("piped.y4m"),
        plane("file.y4m"),
        np.array([*vsr_cli.denoise_video(np.uint8(frames.round().clip(0, 255)), method=method)]),
    ):
        assert psnr(result[20:], TRUTH) > alone - 0.3


@pytest.mark.parametrize(
    "parameters", ["network: small\n  chroma: noisy", "chroma: never\n  precision: float", "network: large"]
)
def test_presets_of_earlier_releases_still_work(sr, parameters):
    Path("old.yaml").write_text(f"version: 1\nmethod: fuse\nparameters:\n  {parameters}\n")
    low = coded(shrink(TRUTH[:3], 2))
    sr("video", "in.mkv", "-o", "out.y4m", "--preset", "old.yaml")
    assert psnr(plane("out.y4m"), TRUTH[:3]) > psnr(restore(low, "lanczos"), TRUTH[:3]) + 0.5


@pytest.mark.parametrize("tune", ["film", "animation", "psnr"])
def test_a_figure_too_quick_for_the_flow_casts_no_outline_ahead(tune):
    empty = noisy(np.full((3, 96, 160), 200.0), 2)
    frames = empty.copy()
    for time, left in enumerate((4, 4, 100)):
        frames[time, 30:70, left : left + 24] = 20
    with_figure, without = (restore(each, tune=tune)[1, 50:150, 190:260] for each in (frames, empty))
    assert np.abs(ndimage.uniform_filter(with_figure - without, (9, 1))).max() < 3
