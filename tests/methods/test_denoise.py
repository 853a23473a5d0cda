import cv2
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from tests.clips import plane, write_y4m
from tests.estimate.test_noise import blotches
from tests.running import restore
from tests.scenes import noisy, pan, picture, psnr, shrink
from vsr_cli.denoisers import DENOISERS
from vsr_cli.denoisers.bm3d.stage import FilterStep, StageFrame, run_stage
from vsr_cli.estimate.noise import Noise
from vsr_cli.planning import stored
from vsr_cli.solvers.plug_and_play import Schedule, admm


def test_a_stage_is_what_numpy_says():
    """Groups of two, Wiener-filtered with a known pilot."""
    pilot = noisy(picture(20, 24), 1)
    frame, window = noisy(pilot, 10, 2), np.outer(*[np.kaiser(8, 2)] * 2)
    blocks, (sums, weights) = sliding_window_view(pilot, (8, 8)), np.zeros((2, 20, 24))
    for y, x in np.ndindex(4, 5):
        distances = np.square(blocks - blocks[4 * y, 4 * x]).sum((2, 3))
        places = [
            np.s_[i : i + 8, j : j + 8]
            for i, j in zip(*np.unravel_index(distances.argsort(None)[:2], distances.shape), strict=True)
        ]
        seen, guide = (fft.dctn([p[place] for place in places], norm="ortho") for p in (frame, pilot))
        gains = guide**2 / (guide**2 + 100)
        weight, gains[0, 0, 0] = 1 / np.square(gains).sum(), 1
        for place, block in zip(places, fft.idctn(seen * gains, norm="ortho"), strict=True):
            sums[place] += weight * window * block
            weights[place] += weight * window
    stage = FilterStep(True, 1.0, step=4, group=2, reach=30, likeness=1e6)
    (sheet,) = run_stage(stage, [StageFrame([frame], estimate=[pilot])], [Noise.white(10)])
    np.testing.assert_allclose(sheet.estimate[0], sums / weights, atol=0.02)


def test_each_stage_and_the_other_frames_add_something():
    truth = pan(9, 64, 80, speed=(2, 5))
    frames = noisy(truth, 20)
    scores = [
        psnr(restore(frames, "bm3d", [4], scale=1, noise=20, **each), truth[4:5])
        for each in ({"radius": 0, "stages": 1}, {"radius": 0}, {})
    ]
    assert psnr(frames, truth) + 5 < scores[0] < scores[1] < scores[2] - 1


@pytest.mark.parametrize("layout, steps", [("420jpeg", (2, 2)), ("411", (1, 4)), ("444", (1, 1))])
def test_video_is_cleaned_in_every_plane_across_segments(sr, monkeypatch, layout, steps):
    luma = pan(44, 50, 68, speed=(0.3, 0.9))
    truth = [
        luma,
        *(
            np.array([cv2.resize(f, (68 // steps[1], 50 // steps[0]), interpolation=cv2.INTER_AREA) for f in luma]) * g
            + 80
            for g in (0.4, 0.2)
        ),
    ]
    write_y4m("in.y4m", *(noisy(p, 10, seed) for seed, p in enumerate(truth)), layout=layout)
    sr("denoise", "in.y4m", "-o", "whole.y4m")
    monkeypatch.setattr(stored, "_LONGEST", 22)
    sr("denoise", "in.y4m", "-o", "parts.y4m")
    for index, true in enumerate(truth):
        assert psnr(plane("whole.y4m", index), true) > psnr(plane("in.y4m", index), true) + 5
        assert psnr(plane("parts.y4m", index), plane("whole.y4m", index)) > 50


def test_camera_noise_goes_and_a_clean_picture_stays(sr):
    truth = np.dstack(
        [cv2.resize(picture(64, 64), (256, 256), interpolation=cv2.INTER_CUBIC) * gain for gain in (0.8, 1, 0.9)]
    )
    grain = np.dstack([blotches((256, 256), 4, seed) + blotches((256, 256), 3, 9) for seed in range(3)]) * (
        1.4 - truth / 255
    )
    for name, pixels in ("noisy.png", truth + grain), ("clean.png", np.dstack([picture(256, 256)] * 3)):
        cv2.imwrite(name, pixels.round().clip(0, 255).astype(np.uint8))
        sr("denoise", name, "-o", f"out-{name}")
    assert (cv2.imread("out-noisy.png") - truth).std() < 0.6 * grain.std()
    assert np.abs(cv2.imread("out-clean.png").astype(int) - cv2.imread("clean.png")).mean() < 0.5


def test_faint_blotches_in_a_jpeg_go_to_bm3d_alone(sr):
    truth = cv2.resize(picture(64, 64), (256, 256), interpolation=cv2.INTER_CUBIC)
    noisy_picture = (truth + blotches(truth.shape, 2.5)).round().clip(0, 255).astype(np.uint8)
    cv2.imwrite("in.jpg", noisy_picture, [cv2.IMWRITE_JPEG_QUALITY, 90])
    sr("denoise", "in.jpg", "-o", "default.png")
    sr("denoise", "in.jpg", "-o", "bm3d.png", "--method", "bm3d", "--set", "step=6")
    assert np.abs(cv2.imread("default.png").astype(int) - cv2.imread("bm3d.png")).mean() < 0.01


@pytest.mark.parametrize("denoiser", DENOISERS)
@pytest.mark.parametrize(
    "options", [{"method": "ppp", "iterations": 16, "growth": 1.5}, {"method": "red"}], ids=["ppp", "red"]
)
def test_any_denoiser_plugs_in(denoiser, options):
    truth = pan(3, 64, 64)
    low = noisy(shrink(truth, 2), 3)
    assert psnr(restore(low, denoiser=denoiser, **options), truth) > psnr(restore(low, "lanczos"), truth) + 0.3


def test_chunks_leave_no_join():
    truth = pan(46, 32, 32, speed=(0.3, 0.7))
    result = restore(noisy(shrink(truth, 2), 2), "red", noise=2, iterations=6, growth=2)
    errors = np.sqrt(np.square(result - truth)[:, 4:-4, 4:-4].mean((1, 2)))
    assert errors[35:37].max() < 1.25 * np.median(errors[28:42])


def test_red_converges_to_its_stationary_point():
    """With the denoiser x/2, RED minimises (x − 8)²/2 + βx²/4."""

    def data_step(z, penalty):
        return (8 + penalty * z) / (1 + penalty)

    found = admm(
        data_step, lambda v, _: [f / 2 for f in v], np.zeros((1, 1, 1), np.float32), Schedule(60, 2, 1, 1, 99), inner=20
    )
    assert found.item() == pytest.approx(4, abs=1e-3)


def test_the_penalty_falls_when_the_dual_gap_keeps_rising():
    sigmas = []

    def restless(frames, sigma):
        sigmas.append(sigma)
        return [np.full((1, 1), 3.0 ** len(sigmas))]

    admm(lambda z, _: z, restless, np.zeros((1, 1, 1)), Schedule(6, 1, 1, 4, 3))
    assert sigmas == pytest.approx([1, 1 / 2, 1 / 4, 1 / 8, 1 / 4, 1 / 8])


def test_the_fast_denoiser_is_no_worse_than_bm3d_on_grain(sr):
    truth = pan(6, 96, 120)
    write_y4m("in.y4m", noisy(truth, 12))
    sr("denoise", "in.y4m", "-o", "fast.y4m", "--preset", "fast")
    sr("denoise", "in.y4m", "-o", "bm3d.y4m", "--method", "bm3d")
    assert psnr(plane("fast.y4m"), truth) > psnr(plane("bm3d.y4m"), truth) - 0.05


@pytest.mark.parametrize("precision", ["int8", "float"])
def test_the_last_row_and_column_of_an_odd_frame_are_cleaned_too(precision):
    truth = picture(61, 83)[None].repeat(6, 0)
    errors = restore(noisy(truth, 15), scale=1, sharpen=0, precision=precision) - truth
    assert max(errors.std(), errors[:, -1].std(), errors[:, :, -1].std()) < 15 / 2


def test_a_still_scene_grows_cleaner_and_never_drifts():
    truth = picture(64, 80)[None].repeat(120, 0)
    errors = np.sqrt(np.square(restore(noisy(truth, 12), scale=1, sharpen=0, run_up=0) - truth).mean((1, 2)))
    assert errors[20:-1].max() < 0.85 * errors[0] and errors[-20:-1].mean() < 1.05 * errors[20:40].mean()


def test_best_denoises_grain_by_the_mean_of_the_network_and_bm3d():
    frames = noisy(pan(6, 96, 120), 12)
    best, default = (restore(frames, preset=each, scale=1, sharpen=0, noise=12) for each in ("best", "default"))
    bm3d = restore(frames, "bm3d", scale=1, noise=12)
    assert np.abs(best - (default + bm3d) / 2).max() < 0.01
    assert np.abs(default - bm3d).mean() > 0.5
