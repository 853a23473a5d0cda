import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from tests.scenes import noisy, picture
from vsr_cli.native.kernels.splits import split_data
from vsr_cli.operators.base import Chain
from vsr_cli.operators.blur import POINT, Blur, gaussian
from vsr_cli.operators.camera import camera
from vsr_cli.operators.grid import Grid
from vsr_cli.solvers.conjugate_gradients import conjugate_gradients
from vsr_cli.solvers.consistency import Consistency
from vsr_cli.solvers.low_rank import shrink_singular_values
from vsr_cli.solvers.primal_dual import HuberProblem, solve

CAMERA = camera(Grid.between((4, 5), (8, 10)), gaussian(0.6))
MATRIX = np.array([CAMERA(unit.reshape(8, 10)).ravel() for unit in np.eye(80, dtype=np.float32)], float).T
TRUTH = picture(16, 20)[4:12, 5:15].copy()


def huber(x, knee):
    return np.where(x <= knee, x * x / (2 * knee), x - knee / 2)


def test_primal_dual_finds_the_minimum():
    observed, weights = noisy(CAMERA(TRUTH), 9), np.random.default_rng(0).uniform(0.2, 1, (4, 5))

    def energy(flat):
        u = flat.reshape(8, 10)
        slope = np.hypot(np.diff(u, axis=0, append=u[-1:]), np.diff(u, axis=1, append=u[:, -1:]))
        return (
            np.sum(weights.ravel() * huber(np.abs(MATRIX @ flat - observed.ravel()), 3)) + 0.1 * huber(slope, 2).sum()
        )

    found = solve(HuberProblem(CAMERA, observed, weights, 3, 0.1, 2), np.zeros((8, 10)), 1500)
    best = optimize.minimize(energy, TRUTH.ravel().astype(float), method="L-BFGS-B", options={"maxfun": 10**5})
    assert energy(found.ravel().astype(float)) <= best.fun * 1.0005 < energy(TRUTH.ravel())


def test_conjugate_gradients_solves_the_system():
    system = MATRIX.T @ MATRIX + 0.1 * np.eye(80)
    found = conjugate_gradients(lambda x: system @ x, TRUTH.ravel(), np.zeros(80), 80, 1e-7)
    np.testing.assert_allclose(found, np.linalg.solve(system, TRUTH.ravel()), rtol=1e-3)


def test_consistency_is_the_regularised_least_squares_solution():
    observed, guess = CAMERA(TRUTH), noisy(TRUTH, 10)
    exact = np.linalg.solve(MATRIX.T @ MATRIX + 0.05 * np.eye(80), MATRIX.T @ observed.ravel() + 0.05 * guess.ravel())
    for operator in CAMERA, Chain(CAMERA, Blur(POINT)):  # solved exactly, and by iterating
        np.testing.assert_allclose(Consistency(operator, 50)(observed, guess, 0.05).ravel(), exact, atol=0.2)


@given(st.integers(1, 19), st.integers(2, 40), st.integers(0, 36), st.sampled_from([0.05, 1, 60]))
def test_singular_values_shrink_as_lapack_would_have_them(count, size, rank, spread):
    rng = np.random.default_rng(size)
    groups = rng.normal(size=(count, size, rank)) * 0.7 ** np.arange(rank) @ rng.normal(0, spread, (rank, 36))
    left, values, right = np.linalg.svd(groups, full_matrices=False)
    room = values**2 - 4 * spread**2
    expected = left * ((room > 0) * (values + np.sqrt(np.abs(room))) / 2)[:, None] @ right
    found = shrink_singular_values(groups.astype(np.float32), spread**2)
    assert np.abs(found - expected).mean() < 0.002 * spread


@pytest.mark.parametrize("alpha", [0, 0.8])
def test_the_data_split_minimises_each_pixels_likelihood_and_penalty(alpha):
    rng, penalty, variance = np.random.default_rng(0), 0.05, 4
    observed = np.float32(rng.uniform(20, 200, 40))
    seen, (z, dual) = np.float32(observed + rng.normal(0, 8, 40)), np.zeros((2, 40), np.float32)
    split_data(seen, observed, np.float32([penalty, alpha, variance]), z, dual, np.zeros(2, np.float32))
    tried = np.linspace(1, 250, 25_000)[:, None]
    spread = alpha * tried + variance
    energy = np.square(observed - tried) / spread + np.log(spread) + penalty * np.square(tried - seen)
    np.testing.assert_allclose(z, tried[energy.argmin(0), 0], atol=0.02)
    np.testing.assert_allclose(dual, seen - z, atol=1e-4)
