"""Chroma is restored along luma's edges, stays in its place, and is never tinted."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from tests.clips import ffmpeg, plane, write_y4m
from tests.scenes import cartoon, noisy, pan, psnr, shifted, shrink
from vsr_cli.networks import chroma


def coloured_cartoon(count=6):
    """Luma and 4:2:0 chroma. Each fill has a colour of its own, and the lines have none."""
    still, rng = cartoon(192, 256), np.random.default_rng(0)
    fills, number = ndimage.label((still > 60) & (ndimage.morphological_gradient(still, 2) < 4))
    nearest = ndimage.distance_transform_edt(fills == 0, return_distances=False, return_indices=True)
    colours = rng.uniform(-45, 45, (2, number + 1))[:, fills[*nearest]] * np.clip((still - 20) / 70, 0, 1)
    luma, *others = (
        np.array([shifted(np.float32(each), 0.6 * t, 1.1 * t) for t in range(count)]) for each in (still, *colours)
    )
    return luma, *(128 + shrink(each, 2) for each in others)


@pytest.mark.parametrize("preset, least", [("fast", 0.5), ("default", 1), ("best", 1)])
@pytest.mark.parametrize("tune", ["psnr", "film", "animation"])
def test_bleeding_colour_is_drawn_back_to_its_edges(sr, preset, least, tune):
    truth = coloured_cartoon()
    write_y4m("raw.y4m", *(shrink(each, 2) for each in truth))
    ffmpeg("-i", "raw.y4m", "-threads", 1, "-c:v", "mpeg4", "-q:v", 10, "in.mkv")
    sr("video", "in.mkv", "-o", "own.y4m", "--preset", preset, "--tune", tune)
    sr("video", "in.mkv", "-o", "plain.y4m", "--method", "lanczos")
    for index in 1, 2:
        assert psnr(plane("own.y4m", index), truth[index]) > psnr(plane("plain.y4m", index), truth[index]) + least


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 20), st.integers(1, 20), st.floats(16, 240), st.integers(0, 99))
def test_an_even_colour_is_kept_whatever_the_network_gives(height, width, level, seed):
    rng, planes = np.random.default_rng(seed), np.full((2, height, width), level, np.float32)
    guide = rng.uniform(0, 255, (2 * height, 2 * width)).astype(np.float32)
    codes = rng.integers(-(2**31), 2**31, (chroma.OUTPUTS // 4, height, width), np.int32)
    features, scales = (
        chroma.ChromaFeatures.of(planes, [planes, None], guide, 0, 1),
        np.full(chroma.OUTPUTS, 0.03, "f4"),
    )
    np.testing.assert_allclose(chroma.filtered(features, codes, scales, np.ones_like(planes[0])), level, atol=0.02)


def test_a_grey_bar_takes_no_colour_from_the_picture(sr):
    planes = coloured_cartoon(3)
    for each, level, rows in zip(planes, (16, 128, 128), (64, 32, 32), strict=True):
        each[:, :rows] = level
    write_y4m("in.y4m", *planes)
    sr("video", "in.y4m", "-o", "out.y4m")
    assert (plane("out.y4m", 1)[:, :44] == 128).all()


def test_noisy_chroma_is_cleaned_without_a_tint(sr):
    flat = np.full((6, 24, 32), 1.0)
    write_y4m("in.y4m", noisy(pan(6, 48, 64), 5), noisy(100 * flat, 5, 2), noisy(150 * flat, 5, 3))
    for preset in "fast", "default":
        sr("video", "in.y4m", "-o", f"{preset}.y4m", "-p", preset)
        for index, level in (1, 100), (2, 150):
            assert plane(f"{preset}.y4m", index).std() < 2 and plane(f"{preset}.y4m", index).mean() == pytest.approx(
                level, abs=0.3
            )


@pytest.mark.parametrize("layout, steps", [("444", (1, 1)), ("422", (1, 2)), ("420mpeg2", (2, 2)), ("411", (1, 4))])
@pytest.mark.parametrize("scale", [1, 2, 4])
def test_colour_stays_in_its_place_in_every_layout(sr, layout, steps, scale):
    rows, columns = np.mgrid[: 48 // steps[0], : 64 // steps[1]]
    spot = 128 + 60 * np.exp(-((steps[0] * rows - 22) ** 2 + (steps[1] * columns - 30) ** 2) / 90)
    still = np.full((3, 48, 64), 120.0)  # colour is drawn to luma's edges, so there must be none
    write_y4m("in.y4m", still, np.tile(spot, (3, 1, 1)), np.tile(256 - spot, (3, 1, 1)), layout=layout)
    centres = []
    for method in "fuse", "lanczos":
        sr("video", "in.y4m", "-o", f"{method}.y4m", "--method", method, "--scale", scale)
        centres.append(ndimage.center_of_mass(np.maximum(plane(f"{method}.y4m", 1)[1] - 140, 0)))
    np.testing.assert_allclose(*(np.array(each) * steps / scale for each in centres), atol=0.15)
