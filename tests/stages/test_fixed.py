"""Bars, dates, timecodes and subtitles are no part of the scene, and the stabiliser never adds motion."""

import cv2
import numpy as np
import pytest
from PIL import Image

from tests.clips import QUICK, plane, times, write_y4m
from tests.scenes import picture
from tests.stages.running import ALONE, sliding, through
from vsr_cli.estimate.cuts import is_cut, thumbnail
from vsr_cli.estimate.fixed.surround import find_surround

SIZE = HEIGHT, WIDTH = 144, 256


def filmed(places, seed=0, degrees=None):
    """What a camera sees of one scene from each x and y."""
    scene, frames = cv2.GaussianBlur(picture(400, 800, seed), (0, 0), 0.7).clip(45, 200), []
    for index, (x, y) in enumerate(places):
        turn = 0 if degrees is None else degrees[index]
        matrix = cv2.getRotationMatrix2D((100 + x + WIDTH / 2, 100 + y + HEIGHT / 2), turn, 1)
        frames.append(cv2.warpAffine(scene, matrix - [[0, 0, 100 + x], [0, 0, 100 + y]], SIZE[::-1], flags=2))
    return np.array(frames).round()


def shake(count, seed=0, pixels=2.5):
    return np.random.default_rng(seed).normal(0, pixels, (count, 2))


def written(frames, words_at, corner, scale=0.6, boxed=False):
    """The frames with lettering, and where its ink is."""
    results, inks = [], []
    for index, frame in enumerate(frames.astype(np.uint8)):
        words, (x, y) = words_at(index), corner
        if boxed:
            frame[y - round(30 * scale) : y + 6, x - 6 : x + round(18 * scale * len(words))] = 16
        for right, down in np.ndindex(3, 3):
            cv2.putText(frame, words, (x + right - 1, y + down - 1), 0, scale, 16, 2, cv2.LINE_AA)
        results.append(cv2.putText(frame, words, corner, 0, scale, 235, 2, cv2.LINE_AA))
        inks.append(cv2.putText(np.zeros(SIZE, np.uint8), words, corner, 0, scale, 255, 2, cv2.LINE_AA) > 200)
    return np.float32(results), np.array(inks)


def steps(frames):
    """How far the picture slides to the left and up from each frame to the next."""
    window = cv2.createHanningWindow(frames[0].shape[::-1], cv2.CV_32F)
    pairs = zip(np.float32(frames), np.float32(frames[1:]), strict=False)
    return -np.array([cv2.phaseCorrelate(a.copy(), b.copy(), window)[0] for a, b in pairs])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("options", ["--repair film", "--repair tape", "--stabilise", "--interpolate 2x", "--dedupe"])
def test_random_lettering_over_random_footage_is_unchanged(sr, options, seed):
    rng, count = np.random.default_rng(seed), 14
    places = [shake(count, seed), np.arange(count)[:, None] * rng.uniform(2, 5, 2), np.zeros((count, 2))][seed % 3]
    start, every, words = rng.integers(80), rng.integers(1, 4), rng.choice(["1:{:02}", "PM 3:4:{:02}", "JAN 1999"])
    corner = int(rng.integers(20, 90)), int(rng.integers(30, 130))
    footage = filmed(places, seed) + rng.normal(0, 1.5, (count, *SIZE))
    given, ink = written(footage, lambda t: words.format(start + t // every), corner, rng.uniform(0.5, 0.7), seed > 2)
    (result,) = through(sr, [given], *options.split(), output="out.nut")
    shown = np.floor((np.array(times("out.nut")) + 0.002) * 25).astype(int)
    near = np.array([cv2.dilate(each.view(np.uint8), np.ones((2, 2), np.uint8)) > 0 for each in ink])
    assert np.abs(result - given[shown])[near[shown]].max() < 30


def test_bars_hold_still_and_nothing_of_them_is_moved_into_the_picture(sr):
    given = filmed(shake(20))
    given[:, :20] = given[:, -20:] = 16
    (result,) = through(sr, [given], "--stabilise")
    assert np.array_equal(result[:, :20], given[:, :20]) and np.array_equal(result[:, -20:], given[:, -20:])
    assert result[:, 20:-20].min() > 25
    assert np.abs(steps(result[:, 24:-24])).mean() < 0.15 * np.abs(steps(given[:, 24:-24])).mean()


def test_the_background_stays_still_behind_a_large_subject(sr):
    given = filmed(np.zeros((20, 2)))
    for index, frame in enumerate(given):
        x = 70 + round(12 * np.sin(0.6 * index))
        frame[14:, x : x + 116] = picture(HEIGHT - 14, 116, 3)
    (result,) = through(sr, [given], "--stabilise")
    assert np.abs(result - given)[..., :40].mean() < 0.5


def test_a_quick_pan_stays_one_movement(sr):
    xs = np.cumsum(np.r_[np.zeros(12), 24 * np.sin(np.linspace(0, np.pi, 16)) ** 2, np.zeros(12)])
    speed = steps(through(sr, [filmed(np.c_[xs, 0 * xs])], "--stabilise")[0])[:, 0]
    hull = np.minimum(np.maximum.accumulate(speed), np.maximum.accumulate(speed[::-1])[::-1])
    assert speed.max() > 10 and (hull - speed).max() < 1.5


def test_shake_is_taken_out_under_changing_light(sr):
    light = np.random.default_rng(0).choice([0.15, 0.4, 1], 20)[:, None, None]
    (result,) = through(sr, [16 + (filmed(shake(20)) - 16) * light], "--stabilise")
    assert np.abs(steps((result - 16) / light)).mean() < 0.4


def test_roll_is_taken_out_of_wide_pixels(sr):
    given = filmed(0 * shake(20), degrees=np.random.default_rng(0).normal(0, 1, 20))
    narrow = np.array([cv2.resize(frame, (180, HEIGHT), interpolation=cv2.INTER_AREA) for frame in given])
    (result,) = through(sr, [narrow], "--stabilise", "--aspect", "16:9", output="out.nut")
    assert np.abs(steps(result[:, 10:60, 10:70])).mean() < 0.2


def test_frames_whose_motion_cannot_be_told_are_left_alone(sr):
    given = np.random.default_rng(0).normal(120, 3, (12, *SIZE)).round()
    assert np.array_equal(through(sr, [given], "--stabilise")[0], given)


def test_a_subtitle_is_whole_as_it_comes_and_goes(sr):
    def words_at(t):
        return "Where to?" if t < 11 else "Home again."

    truth, ink = written(filmed(np.arange(23)[:, None] * [4, 0]), words_at, (60, 125))
    (result,) = through(sr, [truth[::2]], "--interpolate", "2x")
    assert all(np.abs(result[t] - truth[t])[ink[t]].mean() < 3 for t in (7, 9, 13, 15))
    assert np.abs(result[11] - truth[10])[ink[10]].mean() < 3


def test_motion_stays_even_through_a_fade_and_a_flash(sr):
    light = np.array([0.5, 0.5, 1.1, 0.5, 0.5, 0.35, 0.2])[:, None, None]
    (result,) = through(sr, [16 + (filmed(np.arange(7)[:, None] * [6, 0]) - 16) * light], "--interpolate", "2x")
    assert np.abs(steps(result[:-1])[:, 0] - 3).max() < 0.7


@pytest.mark.parametrize("loop", [{"loop": 0}, {}])
def test_only_an_endless_animation_moves_into_its_first_frame(sr, loop):
    xs = 12 * np.sin(np.arange(8) * np.pi / 4)
    first, *others = (Image.fromarray(frame.astype(np.uint8)) for frame in filmed(np.c_[xs, 0 * xs]))
    first.save("in.gif", save_all=True, append_images=others, duration=100, **loop)
    sr("video", "in.gif", "-o", "out.y4m", *ALONE, "--interpolate", "2x")
    assert steps(plane("out.y4m"))[-1, 0] == pytest.approx(4.2 if loop else 0, abs=0.8)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: 16 + 0.1 * (frame - 16),
        lambda frame: np.pad(frame[:, 88:-88], ((0, 0), (88, 88)), constant_values=16),
        lambda frame: written(0.3 * frame[None], lambda _: "JAN 1999", (60, 125))[0][0],
    ],
    ids=["dark", "bars", "lettering"],
)
def test_nothing_hides_a_cut(change):
    first, second = (thumbnail(np.float32(change(frame))) for frame in filmed([(0, 0), (5, 2)]))
    other = thumbnail(np.float32(change(filmed([(0, 0)], seed=1)[0])))
    assert is_cut(second, other) and not is_cut(first, second)


def test_a_round_mount_is_a_surround_and_a_night_sky_is_not():
    frames, oval = filmed(shake(5)).astype(np.uint8), np.zeros(SIZE, np.uint8)
    cv2.ellipse(oval, (WIDTH // 2, HEIGHT // 2), (110, 60), 0, 0, 360, 1, -1)
    found = find_surround(list(frames * oval), 0)
    assert found[oval == 0].all() and found[oval > 0].mean() < 0.1
    frames[:, :50] = 0
    assert find_surround(list(frames), 0) is None


def test_flicker_of_the_white_balance_is_evened_out(sr):
    luma, blue, red = sliding(np.zeros(20))
    warmth = np.random.default_rng(0).normal(0, 0.03, (20, 1, 1)) * (luma[:, ::2, ::2] - 16)
    result = through(sr, [luma, blue - warmth, red + warmth], "--repair", "flicker")
    assert np.diff(result[2].mean((1, 2))).std() < 0.25 * np.diff(warmth.mean((1, 2))).std()


@pytest.mark.parametrize("options", [(), ("--deinterlace", "on"), ("--dedupe",)])
def test_a_tape_whose_frames_are_stored_twice_goes_evenly_forwards(sr, options):
    fields = filmed(np.arange(20)[:, None] * [3, 0])
    fields[::2, 1::2] = fields[1::2, 1::2]
    write_y4m("in.y4m", fields[::2].repeat(2, 0))
    sr("video", "in.y4m", "-o", "out.nut", *QUICK, "--scale", 1, *options)
    assert np.allclose(steps(plane("out.nut")), [[3, 0]] * 19, atol=0.5)
    assert np.allclose(np.diff(times("out.nut")), 1 / 25)
