"""Single pictures are restored in colour."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import vsr_cli
from tests.scenes import noisy, picture, psnr


def as_bytes(values):
    return np.clip(values, 0, 255).round().astype(np.uint8)


GREY = picture(192, 240)
TRUTH = as_bytes(np.dstack([GREY, 0.8 * GREY + 30, GREY * np.linspace(0.5, 1, 240)]))


def resized(pixels, factor, kernel=Image.Resampling.BICUBIC):
    return np.asarray(Image.fromarray(pixels).resize([round(n * factor) for n in pixels.shape[1::-1]], kernel))


def score(result):
    return psnr(np.moveaxis(result, -1, 0), np.moveaxis(TRUTH, -1, 0))


def gain(low, scale, **options):
    return score(vsr_cli.enlarge(low, scale, **{"tune": "psnr"} | options)) - score(
        resized(low, scale, Image.Resampling.LANCZOS)
    )


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_it_beats_the_video_network_at_each_scale(scale):
    low = resized(TRUTH, 1 / scale)
    assert gain(low, scale) > max(gain(low, scale, parameters={"network": "medium"}), 1)


def test_one_channel_mends_the_noise_of_another():
    low = as_bytes(noisy(resized(TRUTH, 1 / 2), np.array([20, 4, 30])))
    apart = np.dstack([vsr_cli.enlarge(np.ascontiguousarray(low[..., c]), 2, tune="psnr") for c in range(3)])
    assert score(vsr_cli.enlarge(low, 2, tune="psnr")) > score(apart) + 1


@pytest.mark.parametrize("command, scale", [("image", 2), ("denoise", 1)])
def test_jpeg_artefacts_go(sr, command, scale):
    Image.fromarray(resized(TRUTH, 1 / scale)).save("in.jpg", quality=40)
    sr(command, "in.jpg", "-o", "out.png")
    plain = resized(np.asarray(Image.open("in.jpg")), scale, Image.Resampling.LANCZOS)
    assert score(np.asarray(Image.open("out.png"))) > score(plain) + 0.8


def test_a_soft_picture_is_sharpened_unless_that_is_declined():
    low = resized(as_bytes(ndimage.gaussian_filter(TRUTH.astype(float), (2, 2, 0))), 1 / 2)
    assert gain(low, 2) > gain(low, 2, sharpen=0) + 1


@pytest.mark.parametrize("scale", [2, 4])
def test_grey_stays_grey_and_flat_stays_flat(scale):
    low = np.dstack([as_bytes(noisy(GREY[:61, :83], 5))] * 3)
    low[:, 50:] = 200
    result = vsr_cli.enlarge(low, scale)
    assert np.ptp(result, axis=2).mean() < 0.001  # a half may round either way
    assert (result[:, 62 * scale :] == 200).all()


def test_the_default_preset_is_what_no_flags_give():
    low = resized(TRUTH, 1 / 2)
    assert gain(low, 2, preset="default") == gain(low, 2)
