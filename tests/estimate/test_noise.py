import json
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.clips import write_y4m
from tests.scenes import noisy, pan, picture
from vsr_cli.estimate.noise import estimate_noise

SCENE = cv2.GaussianBlur(picture(200, 260), (0, 0), 0.7)


def blotches(shape, sigma, seed=0):
    noise = cv2.GaussianBlur(noisy(np.zeros(shape), 1, seed), (0, 0), 0.8)
    return noise * (sigma / noise.std())


@given(st.floats(3, 25))
def test_white_noise_is_measured(sigma):
    found = estimate_noise([[noisy(SCENE, sigma)]])
    assert found.sigma == pytest.approx(sigma, rel=0.07) and found.correlation == 0


def test_photon_noise_is_fitted():
    found = estimate_noise([[noisy(0.8 * np.random.default_rng(0).poisson(SCENE / 0.8), 5)]])
    assert found.alpha == pytest.approx(0.8, abs=0.15) and found.read_noise == pytest.approx(5, abs=1.5)


def test_correlated_noise_is_not_read_too_low():
    frames = [frame + blotches(frame.shape, 5, seed) for seed, frame in enumerate(pan(2, 200, 260))]
    found = estimate_noise([frames])
    assert found.sigma == pytest.approx(5, rel=0.2) and found.correlation == pytest.approx(0.67, abs=0.15)


def test_bars_clipping_repeats_and_flatness_do_not_mislead():
    frame = noisy(SCENE, 8).round()
    barred, burnt = np.pad(frame, [(70, 70), (0, 0)], constant_values=16), noisy(1.9 * SCENE, 8).clip(0, 255)
    for run in [barred], [burnt], [frame, frame], [frame, noisy(frame, 0.5, 2)], [noisy(np.full((99, 99), 50), 8)]:
        assert estimate_noise([run]).sigma == pytest.approx(8, rel=0.08)
    assert estimate_noise([[np.full((99, 99), 50, np.float32)]]).sigma == 0 == estimate_noise([[frame[:3, :3]]]).sigma


def test_the_command_reports_each_channel_on_one_scale(sr):
    cv2.imwrite("in.png", (257 * noisy(np.dstack([SCENE] * 3), np.array([9, 3, 6])).clip(0, 255)).astype(np.uint16))
    write_y4m("in.y4m", 4 * noisy(pan(4), 7), *4 * noisy(np.full((2, 4, 64, 80), 128), 3), layout="420p10")
    said = sr("estimate-noise", "in.png", "gone.png", "in.y4m", "--json", code=1)
    found = [{c["name"]: c["sigma"] for c in json.loads(line)["channels"]} for line in said.out.splitlines()]
    assert found == [
        pytest.approx({"R": 6, "G": 3, "B": 9}, rel=0.1),
        pytest.approx({"Y": 7, "Cb": 3, "Cr": 3}, rel=0.1),
    ]
    assert "gone.png" in said.err
    table = sr("estimate-noise", "in.png", "--plot", "plot.png").out.splitlines()
    assert table[1].split()[:3] == ["in.png", "R", f"{found[0]['R']:.2f}"]
    assert (cv2.imread("plot.png") == (40, 40, 200)).all(2).sum() > 300
    assert "is the input" in sr("estimate-noise", "in.png", "--plot", "in.png", "--overwrite", code=1).err
    assert Path("in.png").stat().st_size > 100_000
