"""Bursts, moments of a video, and the two methods made for pictures."""

from pathlib import Path

import cv2
import numpy as np
import pytest

from tests.clips import QUICK, as_shown, bars, ffmpeg, write_y4m
from tests.running import restore
from tests.scenes import noisy, pan, picture, psnr, shifted, shrink
from vsr_cli.errors import UsageError
from vsr_cli.estimate.alignment import align
from vsr_cli.settings.shifts import read_shifts
from vsr_cli.solvers import low_rank

TRUTH = picture(128, 128)
SHOTS = ["0.png", "1.png", "2.png", "3.png"]


def grey(name):
    return cv2.imread(name, cv2.IMREAD_GRAYSCALE)


@pytest.fixture
def burst(scratch):
    for seed, (right, down) in enumerate([(0, 0), (5, 0), (1, -3), (-4, 7)]):
        cv2.imwrite(
            SHOTS[seed], noisy(shrink(shifted(TRUTH, down, right), 2), 4, seed).round().clip(0, 255).astype(np.uint8)
        )


@pytest.mark.parametrize("method", ["fuse", "bswtv", "huber"])
def test_a_burst_beats_its_first_shot(sr, burst, method):
    sr("image", SHOTS[0], "-o", "one.png", "-m", method)
    sr("image", *SHOTS, "-o", "found.png", "-m", method, "--burst")
    sr("image", *SHOTS, "-o", "told.png", "-m", method, "--shifts", "0,0 2.5,0 0.5,-1.5 -2,3.5")
    one, found, told = (psnr(grey(f"{name}.png"), TRUTH) for name in ("one", "found", "told"))
    assert told > one + 1 and found > told - 0.3


def test_shots_that_do_not_belong(sr, burst):
    sr("image", *SHOTS[:3], "-o", "three.png", "--burst", "-m", "huber", "--noise", 4)
    cv2.imwrite("3.png", picture(64, 64, 9).astype(np.uint8))
    assert "3.png does not align" in sr("image", *SHOTS, "-o", "out.png", "--burst", "-m", "huber", "--noise", 4).err
    np.testing.assert_array_equal(grey("out.png"), grey("three.png"))
    cv2.imwrite("3.png", np.zeros((60, 64), np.uint8))
    assert "3.png: is 64x60 and 0.png is 64x64" in sr("image", *SHOTS, "-o", "x.png", "--burst", code=1).err
    assert "2 offsets for 3 shots" in sr("image", *SHOTS[:3], "-o", "x.png", "--shifts", "0,0 1,1", code=2).err
    assert "cannot use --burst" in sr("image", *SHOTS, "-o", "x.png", "--burst", *QUICK, code=2).err


def test_a_hand_held_turn_is_aligned_to_a_tenth_of_a_pixel():
    scene, turn = (
        picture(200, 240),
        cv2.getRotationMatrix2D((120, 100), 2, 1.01) + np.array([[0, 0, 21.3], [0, 0, -14.6]]),
    )
    shot = cv2.warpAffine(
        scene, turn, (240, 200), flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP, borderMode=cv2.BORDER_REFLECT
    )
    places = np.dstack(np.meshgrid(np.arange(240.0), np.arange(200.0)))
    error = align(noisy(shot, 5), noisy(scene, 5, 2))[0] - (cv2.transform(places, turn) - places)
    assert np.abs(error[35:-35, 35:-35]).mean() < 0.1


@pytest.mark.parametrize(
    "text",
    [
        "0 0\n0.5 -1.25",
        "shot,dy (px),dx (px)\n1,0,0\n2,-1.25,0.5",
        "x,y\r\n0,0\r\n0.5, -1.25\r\n\r\n",
        "# stage\n0;0\n0,5;-1,25;",
        '"0"\t"0"\n".5"\t"-1.25"',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_shifts_as_people_save_them(text, encoding):
    Path("shifts.csv").write_text(text, encoding)
    assert read_shifts("shifts.csv") == ((0, 0), (0.5, -1.25))
    for wrong in "0,0\n0,5,1,5", "x,y\nn/a,0":
        Path("shifts.csv").write_text(wrong, encoding)
        with pytest.raises(UsageError, match="line 2"):
            read_shifts("shifts.csv")


def test_a_still_draws_on_the_frames_round_it(sr):
    truth = pan(15, 96, 128)
    write_y4m("in.y4m", noisy(shrink(truth, 2), 3))
    sr("image", "in.y4m", "-o", "out.png", "--at", 0.3)
    cv2.imwrite("frame.png", noisy(shrink(truth, 2), 3)[7].round().astype(np.uint8))
    sr("image", "frame.png", "-o", "alone.png")
    assert psnr(grey("out.png"), truth[7]) > psnr(grey("alone.png"), truth[7]) + 1
    assert "no frame at 9" in sr("image", "in.y4m", "-o", "late.png", "--at", 9, code=1).err
    assert "--at" in sr("image", "in.y4m", "-o", "late.png", code=1).err


def test_a_still_is_upright_in_square_pixels(sr):
    ffmpeg(*bars(0.2), "-vf", "setsar=3/2", "flat.mp4")
    ffmpeg("-display_rotation", 90, "-i", "flat.mp4", "-c", "copy", "in.mp4")
    sr("image", "in.mp4", "-o", "out.png", "--at", 0, *QUICK)
    assert grey("out.png").shape == (288, 128) and np.abs(as_shown("out.png") - as_shown("in.mp4")).mean() < 3


def test_the_weighting_map_is_dark_on_edges(sr):
    cv2.imwrite("in.png", noisy(np.tile(np.repeat([60, 190], 32), (48, 1)), 4).astype(np.uint8))
    sr("denoise", "in.png", "-o", "out.png", "-m", "bswtv", "--save-map", "map.png")
    assert grey("map.png")[:, 31:33].mean() < 80 and grey("map.png")[:, :20].mean() > 200


@pytest.mark.parametrize("prior", ["bswtv", "tv", "btv", "nltv"])
@pytest.mark.parametrize("likelihood", ["mpg", "l2"])
def test_every_variant_removes_photon_noise(prior, likelihood):
    counts = noisy(np.random.default_rng(0).poisson(TRUTH[:64, :64]), 2)[None]
    result = restore(counts, "bswtv", scale=1, noise="2,1", prior=prior, likelihood=likelihood)
    assert psnr(result[0], TRUTH[:64, :64]) > psnr(counts[0], TRUTH[:64, :64]) + 2


def test_singular_values_shrink_as_their_weights_say():
    groups = np.random.default_rng(0).normal(size=(3, 6, 20)).astype(np.float32)
    before, after = (np.linalg.svd(g, compute_uv=False) for g in (groups, low_rank.shrink_singular_values(groups, 4)))
    kept = before > 4
    assert kept.any() and after[~kept].max() < 1e-3
    np.testing.assert_allclose(after[kept] + 4 / after[kept], before[kept], rtol=1e-3)


def test_a_quiet_channel_is_held_closer_to_what_was_seen():
    groups = np.random.default_rng(0).normal(size=(8, 10, 24)).astype(np.float32)
    moved = np.abs(low_rank.recover(groups, np.repeat(np.float32([1, 9]), 12), None, 0, 20, 8) - groups)
    assert moved[..., 12:].mean() < 0.7 * moved[..., :12].mean()


@pytest.mark.parametrize("options", ["-m lowrank", "-p paper-lowrank", "-p paper-bswtv"])
def test_colour_noise_is_removed(sr, options):
    truth = np.dstack([TRUTH[:48, :48] * gain for gain in (0.7, 1, 0.9)])
    cv2.imwrite("in.png", noisy(truth, np.array([12, 5, 9])).round().clip(0, 255).astype(np.uint8))
    sr("denoise", "in.png", "-o", "out.png", *options.split())
    before, after = (
        psnr(np.moveaxis(cv2.imread(name), 2, 0), np.moveaxis(truth, 2, 0)) for name in ("in.png", "out.png")
    )
    assert after > before + 2
