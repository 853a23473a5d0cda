"""The learned method is faithful and steady."""

from functools import partial

import cv2
import numpy as np
import pytest
from scipy import ndimage

import vsr_cli
from tests import running
from tests.clips import ffmpeg, plane, write_y4m
from tests.scenes import noisy, pan, picture, psnr, shrink
from vsr_cli.methods.fuse import bidirectional
from vsr_cli.methods.fuse.back_projection import BackProjection
from vsr_cli.operators.blur import gaussian, motion
from vsr_cli.planning import stored

restore = partial(running.restore, tune="psnr")
NETWORKS = "small", "medium", "large"
TRUTH = pan(9, 96, 120)


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("scale, shrunk", [(2, 2), (3, 3), (4, 4)])
def test_it_adds_detail_and_no_shift_in_brightness(network, scale, shrunk):
    low = noisy(shrink(TRUTH, shrunk), 1)
    result = restore(low, "fuse", scale=scale, network=network)
    assert psnr(result, TRUTH) > psnr(restore(low, "lanczos", scale=scale), TRUTH) + 1.5
    assert abs((result - TRUTH).mean()) < 0.2


@pytest.mark.parametrize("tune", ["psnr", "film", "animation"])
@pytest.mark.parametrize("sigma", [3.5, 5, 7])
def test_a_soft_spot_stays_where_it_is(tune, sigma):
    y, x = np.indices((72, 80))
    spot = np.round(30 + 180 * np.exp(-((y - 35.5) ** 2 + (x - 39.5) ** 2) / (2 * sigma**2)))
    result = restore([spot] * 4, "fuse", scale=4, tune=tune)[2]
    most = 0.16 if tune == "animation" else 0.1  # output pixels; that network moves the narrowest spot by 0.15
    np.testing.assert_allclose(ndimage.center_of_mass(np.maximum(result - 50, 0)), (143.5, 159.5), atol=most)


def test_a_picture_in_floating_point_uses_all_the_contrast_of_black_on_white():
    rng, page = np.random.default_rng(0), np.full((768, 768), 250, np.uint8)
    for _ in range(40):
        cv2.line(page, *rng.integers(768, size=(2, 2)).tolist(), 5, int(rng.integers(8, 20)))
    truth, low = (cv2.resize(page, (side, side), interpolation=cv2.INTER_AREA) for side in (192, 96))
    plain = cv2.resize(low, truth.shape, interpolation=cv2.INTER_LANCZOS4)
    # With the network's inputs clipped to the range of the 8-bit arithmetic, the gain is only 5.6 dB.
    assert cv2.PSNR(vsr_cli.enlarge(low, 2, tune="psnr"), truth) > cv2.PSNR(plain, truth) + 6.2


def test_best_still_beats_default_when_it_must_save_memory(monkeypatch):
    monkeypatch.setattr(bidirectional, "_LEAN", 0)
    monkeypatch.setattr(bidirectional, "_CHUNK_PIXELS", 0)
    low = noisy(shrink(TRUTH, 2), 4)
    assert psnr(restore(low, "fuse", network="large"), TRUTH) > psnr(restore(low, "fuse"), TRUTH)


@pytest.mark.parametrize("tune", ["psnr", "film"])
def test_compressed_footage_gains_too(sr, tune):
    write_y4m("low.y4m", shrink(TRUTH, 2))
    ffmpeg("-i", "low.y4m", "-crf", 25, "low.mp4")
    for method in "fuse", "lanczos":
        sr("video", "low.mp4", "-o", f"{method}.y4m", "--method", method, "--tune", tune)
    assert psnr(plane("fuse.y4m"), TRUTH) > psnr(plane("lanczos.y4m"), TRUTH) + 0.5


@pytest.mark.parametrize("kernel", [gaussian(1.5), motion(5, 30)], ids=["round", "streak"])
def test_a_given_blur_is_used(kernel):
    np.save("k.npy", kernel)
    low = noisy(ndimage.convolve(TRUTH, kernel[None])[:, ::2, ::2], 1)
    told, untold = (
        psnr(restore(low, "fuse", sampling="point", **each), TRUTH) for each in ({"blur": "k.npy", "noise": 1}, {})
    )
    assert told > untold + 1.5


@pytest.mark.parametrize("burst", [False, True], ids=["video", "burst"])
@pytest.mark.parametrize("scale, sigma, gain", [(2, 1, 0.2), (4, 1, 0.2), (2, 10, -0.05)])
def test_neighbours_samples_sharpen_a_known_camera_and_put_no_noise_back(monkeypatch, burst, scale, sigma, gain):
    np.save("k.npy", kernel := gaussian(0.4 * scale))
    low = noisy(ndimage.convolve(TRUTH, kernel[None])[:, ::scale, ::scale], sigma)
    options = {"scale": scale, "sampling": "point", "blur": "k.npy", "burst": burst, "wanted": [0 if burst else 4]}
    projected = restore(low, "fuse", **options)
    monkeypatch.setattr(BackProjection, "solve", lambda _, data: data.estimate)
    truth = TRUTH[options["wanted"]]
    assert psnr(projected, truth) > psnr(restore(low, "fuse", **options), truth) + gain


@pytest.mark.parametrize("network", NETWORKS)
def test_a_still_scene_does_not_drift(network):
    truth = picture(48, 48)
    # With the shortcuts, these would be found to be repeats, and the network would see only a few of them.
    result = restore([shrink(truth, 2)] * 200, "fuse", network=network, shortcuts="false")
    late = result[-11]  # as far from the end as the other is from the start, since `large` looks both ways
    assert psnr(late, truth) > max(
        psnr(result[10], truth) - 0.3, psnr(restore([shrink(truth, 2)], "lanczos")[0], truth)
    )


@pytest.mark.parametrize("preset", ["fast", "default", "best"])
def test_segments_join_without_a_pulse(sr, monkeypatch, preset):
    truth = pan(32, 96, 96, speed=(0.7, 1.1))
    write_y4m("in.y4m", noisy(shrink(truth, 2), 3))
    sr("video", "in.y4m", "-o", "whole.y4m", "-p", preset)
    monkeypatch.setattr(stored, "_LONGEST", 16)
    sr("video", "in.y4m", "-o", "parts.y4m", "-p", preset)
    for whole, part, true in zip(plane("whole.y4m"), plane("parts.y4m"), truth, strict=True):
        assert psnr(part, true) > psnr(whole, true) - 0.25


def test_a_ten_bit_ramp_gains_no_bands(sr):
    ramp = np.tile(np.linspace(300, 340, 160), (3, 32, 1))
    write_y4m("in.y4m", ramp, layout="mono10")
    sr("video", "in.y4m", "-o", "out.y4m")
    assert np.abs(plane("out.y4m") - ramp.repeat(2, 1).repeat(2, 2)).max() < 1.5
