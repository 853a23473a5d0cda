"""Each operator is what a few lines of NumPy say it is, and its adjoint is exact."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from tests.scenes import picture, shrink
from vsr_cli.operators import blur, subpixel
from vsr_cli.operators.base import Chain
from vsr_cli.operators.camera import camera
from vsr_cli.operators.gradient import Differences, half_plane
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import cubic, interpolation, sampling
from vsr_cli.operators.tiles import tiles
from vsr_cli.operators.warp import Warp, add_warped, follow, follow_both, padded_for_warping

shapes = st.tuples(st.integers(1, 24), st.integers(1, 24))
scales = st.floats(1, 8)
seeds = st.integers(0, 999)


def random(rng, *shape):
    return rng.normal(size=shape).astype(np.float32)


def grid_of(shape, scale, point=False):
    return Grid.between(shape, (round(shape[0] * scale), round(shape[1] * scale)), point)


def assert_adjoint(forward, adjoint, x, rng):
    y = random(rng, *forward(x).shape)
    size = np.linalg.norm(forward(x)) * np.linalg.norm(y) + np.linalg.norm(x) * np.linalg.norm(adjoint(y))
    assert abs(np.sum(forward(x) * y, dtype=float) - np.sum(x * adjoint(y), dtype=float)) <= 2e-6 * size


OPERATORS = {
    "gradient": lambda grid, rng: Differences(half_plane(2)),
    "blur": lambda grid, rng: blur.Blur(rng.random((5, 7))),
    "separable blur": lambda grid, rng: blur.Blur(np.outer(rng.random(7), rng.random(3))),
    "area": lambda grid, rng: sampling(grid),
    "point": lambda grid, rng: sampling(Grid.between(grid.coarse, grid.fine, point=True)),
    "camera": lambda grid, rng: camera(grid, blur.gaussian(1.3)),
    "warp": lambda grid, rng: Warp(grid.fine, np.indices(grid.fine) + 9 * random(rng, 2, *grid.fine)),
    "warp with its blur folded in": lambda grid, rng: Warp(
        grid.fine, 40 * random(rng, 2, 99), grid.scale, blur.separate(blur.gaussian(0.6))
    ),
    "warp, blur and sample": lambda grid, rng: Chain(
        Warp(grid.fine, 40 * random(rng, 2, 99), grid.scale), blur.Blur(blur.disk(2))
    ),
}


@pytest.mark.parametrize("name", OPERATORS)
@given(shapes, scales, seeds)
def test_adjoint(name, shape, scale, seed):
    rng, grid = np.random.default_rng(seed), grid_of(shape, scale)
    operator = OPERATORS[name](grid, rng)
    assert_adjoint(operator, operator.adjoint, random(rng, *grid.fine), rng)


def test_cells_are_lanczos_and_follow_the_flow():
    plane = picture(24, 32)
    double, base = interpolation(grid_of((24, 32), 2))(plane), subpixel.upsample(plane)
    np.testing.assert_allclose(base, subpixel.pixel_unshuffle(double), atol=1e-3)
    np.testing.assert_allclose(subpixel.pixel_shuffle(base, base, 1.0), 2 * double, atol=1e-3)
    flow = np.tile(np.float32([2, -1]), (24, 32, 1))
    for source in plane, double:
        out = subpixel.align(source, flow, np.zeros_like(base), 1.0)
        np.testing.assert_allclose(out[:, 1:, :-2], base[:, :-1, 2:], atol=1e-3)
        assert not out[:, 0].any()


@given(shapes, seeds)
def test_blur_is_a_convolution(shape, seed):
    rng = np.random.default_rng(seed)
    x = random(rng, shape[0] + 3, shape[1] + 3)
    for kernel in rng.random((3, 5)), np.outer(rng.random(5), rng.random(3)):
        expected = ndimage.convolve(x, kernel, mode="reflect")
        np.testing.assert_allclose(blur.Blur(kernel)(x), expected, atol=1e-4)
        grid = Grid.between(shape, x.shape)
        np.testing.assert_allclose(camera(grid, kernel)(x), sampling(grid)(expected), atol=1e-4)


def test_sampling_is_the_mean_of_a_footprint_or_its_first_pixel():
    x = picture(24, 40)
    np.testing.assert_allclose(
        sampling(Grid.between((9, 15), x.shape))(x), shrink(x.repeat(3, 0).repeat(3, 1), 8), atol=1e-3
    )
    np.testing.assert_array_equal(sampling(Grid.between((6, 10), x.shape, point=True))(x), x[::4, ::4])


def test_warp_is_cubic_interpolation_then_a_mean():
    x, rng = picture(24, 24), np.random.default_rng(0)
    places = rng.integers(6 * 32, 17 * 32, (2, 30)) / 32

    def at(y, column):
        return cubic(np.arange(24) - y) @ x @ cubic(np.arange(24) - column)

    np.testing.assert_allclose(Warp(x.shape, places)(x), [at(*p) for p in places.T], atol=1e-3)
    means = [np.mean([at(y + dy, c + dx) for dy in (-0.5, 0.5) for dx in (-1, 0, 1)]) for y, c in places.T]
    np.testing.assert_allclose(Warp(x.shape, places, (2, 3))(x), means, atol=1e-3)


@given(st.tuples(st.integers(1, 90), st.integers(1, 90)), scales)
def test_tiles_give_what_one_piece_does(shape, scale):
    grid, x = grid_of(shape, scale), random(np.random.default_rng(0), *shape)
    whole = np.full(grid.fine, np.nan, np.float32)
    for tile in tiles(grid, 30, 4):
        tile.paste(interpolation(tile.grid)(x[tile.source]), whole)
    np.testing.assert_allclose(whole, interpolation(grid)(x), atol=1e-4)


@pytest.mark.parametrize(
    "kernel", [blur.gaussian(1.5, 6), blur.box(4), blur.disk(2.5), blur.motion(9, 30), blur.gaussian(1e-9, 2)]
)
def test_kernels_are_odd_centred_and_keep_brightness(kernel):
    assert kernel.shape[0] % 2 == kernel.shape[1] % 2 == 1 and kernel.sum() == pytest.approx(1)
    np.testing.assert_allclose(blur.moments(kernel)[0], 0, atol=1e-5)


def test_motion_turns_anticlockwise():
    kernel = blur.motion(9, 45)
    assert kernel[3, 7] > 0 and kernel[7, 7] == 0


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 20), st.integers(1, 20), st.integers(0, 99))
def test_two_planes_at_once_follow_a_flow_as_each_does(height, width, seed):
    rng = np.random.default_rng(seed)
    planes = list(rng.uniform(0, 255, (2, height, width)).astype(np.float32))
    flow = (rng.integers(-200, 200, (height, width, 2)) / 32).astype(np.float32)
    expected = [follow(plane, flow, cv2.INTER_CUBIC) for plane in planes]
    np.testing.assert_allclose(follow_both(planes, flow), expected, atol=0.01)


@given(st.integers(1, 30), st.integers(1, 70), st.sampled_from([0, 0.02, 3]), seeds)
def test_a_weighted_warp_adds_what_follow_reads_whether_the_flow_is_smooth_or_rough(height, width, roughness, seed):
    rng = np.random.default_rng(seed)
    plane, weights = np.float32(picture(64, 96, seed)[:height, :width]), np.abs(random(rng, height, width))
    weights[::3] = 0
    flow = 4 * random(rng, 2) + roughness * random(rng, height, width, 2)
    out = np.ones_like(plane)
    add_warped(padded_for_warping(plane), cv2.split(flow), weights, out)
    np.testing.assert_allclose(out, 1 + weights * follow(plane, flow, cv2.INTER_CUBIC), atol=0.5 * weights.max() + 1e-3)


@pytest.mark.parametrize("scale", [1.5, 2, 3, 4])
def test_a_blur_that_is_folded_into_the_warp_acts_as_a_pass_of_its_own_would(scale):
    x, places, kernel = picture(48, 48), np.random.default_rng(0).uniform(10, 38, (2, 200)), blur.lens(scale)
    apart = Warp(x.shape, places, (scale, scale))(blur.Blur(kernel)(x))
    assert np.abs(Warp(x.shape, places, (scale, scale), blur.separate(kernel))(x) - apart).std() < 0.015 * x.std()
