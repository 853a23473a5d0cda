import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.scenes import noisy, pan, picture, shifted
from vsr_cli.estimate.confidence import confidence
from vsr_cli.estimate.cuts import is_cut, thumbnail
from vsr_cli.estimate.motion import chain, estimate_flow, invert, resize_flow

SCENE = picture()


@given(st.floats(-9, 9), st.floats(-9, 9))
def test_flow_is_right_to_a_tenth_of_a_pixel(down, right):
    flow = estimate_flow(noisy(shifted(SCENE, down, right), 2), SCENE + 6)[16:-16, 16:-16]
    assert np.median(np.hypot(flow[..., 0] - right, flow[..., 1] - down)) < 0.1


@given(st.integers(1, 30), st.integers(1, 30))
def test_flow_of_any_size_is_finite(height, width):
    a, b = np.random.default_rng(0).uniform(0, 255, (2, height, width))
    for flow in estimate_flow(a, b), estimate_flow(0 * a, 0 * b):
        assert flow.shape == (height, width, 2) and np.isfinite(flow).all()


def test_flows_compose_invert_and_resize():
    y, x = np.indices((40, 60), np.float32)
    zoom = np.dstack([0.03 * (x - 30), 0.03 * (y - 20) + 1])
    assert np.abs(chain(zoom, invert(zoom))[4:-4, 4:-4]).max() < 0.02
    np.testing.assert_allclose(resize_flow(np.ones((40, 60, 2), np.float32), (40, 30))[5, 5], [0.5, 1])


def test_an_intruder_is_not_trusted():
    other = shifted(SCENE, 0.5, 1.5)
    other[40:70, 60:100] = picture(seed=5)[:30, :40]
    weights = confidence(other, SCENE, estimate_flow(other, SCENE), estimate_flow(SCENE, other), 1)
    assert weights[45:65, 65:95].mean() < 0.15 and weights[90:120, 10:150].mean() > 0.85


@pytest.mark.parametrize("seed", range(3))
def test_cuts_are_told_from_pans_and_fades(seed):
    first, second = (thumbnail(noisy(frame, 8, i)) for i, frame in enumerate(pan(2, seed=seed, speed=(5, 11))))
    assert not is_cut(first, second) and not is_cut(first, 0.8 * second)
    assert is_cut(first, thumbnail(picture(seed=seed + 10)))
