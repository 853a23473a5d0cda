"""The learned method is faithful and steady."""

from functools import partial

import numpy as np
import pytest
from scipy import ndimage

from tests import running
from tests.clips import ffmpeg, plane, write_y4m
from tests.scenes import noisy, pan, picture, psnr, shrink
from vsr_cli.jobs.video import plan
from vsr_cli.methods.fuse import bidirectional
from vsr_cli.operators.blur import gaussian, motion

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
        psnr(restore(low, "fuse", sampling="point", **own), TRUTH) for own in ({"blur": "k.npy", "noise": 1}, {})
    )
    assert told > untold + 1.5


@pytest.mark.parametrize("network", NETWORKS)
def test_a_still_scene_does_not_drift(network):
    truth = picture(48, 48)
    result = restore([shrink(truth, 2)] * 200, "fuse", network=network)
    assert psnr(result[-1], truth) > max(
        psnr(result[10], truth) - 0.3, psnr(restore([shrink(truth, 2)], "lanczos")[0], truth)
    )


@pytest.mark.parametrize("preset", ["fast", "default", "best"])
def test_segments_join_without_a_pulse(sr, monkeypatch, preset):
    truth = pan(32, 96, 96, speed=(0.7, 1.1))
    write_y4m("in.y4m", noisy(shrink(truth, 2), 3))
    sr("video", "in.y4m", "-o", "whole.y4m", "-p", preset)
    monkeypatch.setattr(plan, "_LONGEST", 16)
    sr("video", "in.y4m", "-o", "parts.y4m", "-p", preset)
    for whole, part, true in zip(plane("whole.y4m"), plane("parts.y4m"), truth, strict=True):
        assert psnr(part, true) > psnr(whole, true) - 0.25


def test_a_ten_bit_ramp_gains_no_bands(sr):
    ramp = np.tile(np.linspace(300, 340, 160), (3, 32, 1))
    write_y4m("in.y4m", ramp, layout="mono10")
    sr("video", "in.y4m", "-o", "out.y4m")
    assert np.abs(plane("out.y4m") - ramp.repeat(2, 1).repeat(2, 2)).max() < 1.5


def test_noisy_chroma_is_cleaned_without_a_tint(sr):
    flat = np.full((6, 24, 32), 1.0)
    write_y4m("in.y4m", noisy(pan(6, 48, 64), 5), noisy(100 * flat, 5, 2), noisy(150 * flat, 5, 3))
    for preset in "fast", "default":
        sr("video", "in.y4m", "-o", f"{preset}.y4m", "-p", preset)
        for index, level in (1, 100), (2, 150):
            assert plane(f"{preset}.y4m", index).std() < 2.2 and plane(f"{preset}.y4m", index).mean() == pytest.approx(
                level, abs=0.3
            )


@pytest.mark.parametrize("layout, steps", [("444", (1, 1)), ("422", (1, 2)), ("420mpeg2", (2, 2)), ("411", (1, 4))])
@pytest.mark.parametrize("scale", [1, 2, 4])
def test_colour_stays_in_its_place_in_every_layout(sr, layout, steps, scale):
    rows, columns = np.mgrid[: 48 // steps[0], : 64 // steps[1]]
    spot = 128 + 60 * np.exp(-((steps[0] * rows - 22) ** 2 + (steps[1] * columns - 30) ** 2) / 90)
    still = np.tile(pan(1, 48, 64), (3, 1, 1))  # colour follows luma's motion, so both must stand still
    write_y4m("in.y4m", still, np.tile(spot, (3, 1, 1)), np.tile(256 - spot, (3, 1, 1)), layout=layout)
    centres = []
    for method in "fuse", "lanczos":
        sr("video", "in.y4m", "-o", f"{method}.y4m", "--method", method, "--scale", scale)
        centres.append(ndimage.center_of_mass(np.maximum(plane(f"{method}.y4m", 1)[1] - 140, 0)))
    np.testing.assert_allclose(*(np.array(own) * steps / scale for own in centres), atol=0.15)
