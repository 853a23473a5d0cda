"""What every method in the registry must do."""

import numpy as np
import pytest

from tests.running import restore
from tests.scenes import noisy, pan, psnr, shrink
from vsr_cli import parallel
from vsr_cli.methods import REGISTRY, find_method

RESTORING = [name for name in REGISTRY if "noise" in find_method(name).honours]
ENLARGING = [name for name in RESTORING if find_method(name).enlarges]


def scale_for(name):
    return 2 if find_method(name).enlarges else 1


@pytest.mark.parametrize("name", REGISTRY)
@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 3, 40), (3, 17, 9)])
def test_flat_stays_flat_at_any_size(name, shape):
    scale = scale_for(name)
    result = restore(np.full(shape, 90.0), name, scale=scale)
    assert result.shape == (shape[0], scale * shape[1], scale * shape[2])
    np.testing.assert_allclose(result, 90, atol=0.45)


@pytest.mark.parametrize("name", REGISTRY)
def test_the_thread_count_changes_nothing(name, monkeypatch):
    frames, results = noisy(pan(3, 40, 48), 5), []
    for threads in 1, 3:
        monkeypatch.setattr(parallel, "_limit", threads)
        results.append(restore(frames, name, scale=scale_for(name), wanted=[1, 2]))
    assert len(results[0]) == 2
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("name", ENLARGING)
def test_it_beats_lanczos_on_noisy_footage(name):
    truth = pan(5, 96, 96)
    low = noisy(shrink(truth, 2), 6)
    least = 0.25 if name == "lowrank" else 1  # it alone sees just one frame
    assert psnr(restore(low, name, [2]), truth[2:3]) > psnr(restore(low, "lanczos", [2]), truth[2:3]) + least


@pytest.mark.parametrize("name", RESTORING)
def test_strength_orders_the_smoothing(name):
    grain = noisy(np.full((1, 48, 48), 100), 6)
    left = [restore(grain, name, scale=1, noise=6, strength=strength).std() for strength in (0, 0.4, 1)]
    assert left[0] == pytest.approx(6, rel=0.1) and left[0] > left[1] > left[2]


@pytest.mark.parametrize("name", ["huber", "fuse"])
def test_nothing_crosses_a_cut(name):
    first, second = (shrink(pan(4, seed=seed), 2) for seed in (1, 2))
    together = restore([*first, *second], name, noise=1)
    np.testing.assert_array_equal(together[4:], restore(second, name, noise=1))


@pytest.mark.parametrize("name", REGISTRY)
def test_it_is_described(sr, name):
    assert name in sr("methods").out
    assert all(field in sr("methods", name).out for field in find_method(name).parameters.__struct_fields__)
