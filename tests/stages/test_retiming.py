"""New frames come at their true times, and only true repeats are taken out."""

import json
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vsr_cli
from tests.clips import beep_at, beep_time, ffmpeg, length, packets, plane, times, write_y4m
from tests.scenes import noisy, psnr
from tests.stages.running import ALONE, footage, piped, sliding, through
from vsr_cli.pipeline.frame import FrameTime
from vsr_cli.planning import stored
from vsr_cli.stages.retime.pattern import film_rate
from vsr_cli.stages.retime.timetable import at_film_rate, at_true_times

SMALL = {"height": 64, "width": 96}


def steps(luma):
    """How far the picture slides from each frame to the next."""
    luma = np.uint8(luma)
    points = cv2.goodFeaturesToTrack(luma[0], 40, 0.01, 5)
    moves = (points - cv2.calcOpticalFlowPyrLK(a, b, points, None)[0] for a, b in pairwise(luma))
    return np.array([np.median(move[..., 0]) for move in moves])


def padded(film, rate, seconds=3):
    """Film whose pictures slide by three pixels, repeated to fill that rate, and then redrawn by noise and a codec."""
    write_y4m("film.y4m", *sliding(3 * np.arange(seconds * film)))
    graph = f"settb=1/90000,setpts=N/{film}/TB,fps={rate},noise=alls=3:allf=t"
    # x264's choices depend on its thread count, which would otherwise follow the machine's cores.
    ffmpeg("-i", "film.y4m", *beep_at(2, seconds), "-vf", graph, "-crf", 20, "-threads", 3, "in.mp4")
    return "in.mp4"


@pytest.mark.parametrize("factor", [2, 3])
def test_new_frames_follow_a_curved_path_and_old_ones_are_untouched(sr, factor):
    truth = [p.round() for p in sliding(0.12 * np.arange(6 * factor + 1) ** 2)]
    result = through(sr, [p[::factor] for p in truth], "--interpolate", f"{factor}x")
    assert len(result[0]) == 7 * factor
    for made, true in zip(result, truth, strict=True):
        np.testing.assert_array_equal(made[::factor], true[::factor])
        assert psnr(made[factor : 5 * factor], true[factor : 5 * factor]) > 42


def test_any_rate_keeps_the_length_the_sound_and_the_timecode(sr):
    write_y4m("raw.y4m", *sliding(4 * np.arange(25)))
    ffmpeg("-i", "raw.y4m", *beep_at(0.5, 1), "-crf", 14, "-timecode", "01:00:00:20", "in.mov")
    sr("video", "in.mov", "-o", "out.mov", *ALONE, "--interpolate", 59.94)
    assert times("out.mov") == pytest.approx(np.arange(60) * 1001 / 60000, abs=1e-4)
    assert steps(plane("out.mov"))[:56] == pytest.approx(100 / 59.94, abs=0.2)
    assert packets("out.mov", "audio") == packets("in.mov", "audio") and b"01:00:00:48" in ffmpeg(
        "-i", "out.mov", "-map_metadata", "0:s:0", "-f", "ffmetadata", "-"
    )


def test_dropped_frames_come_out_smooth_and_a_long_hold_stays_still(sr):
    write_y4m("raw.y4m", *sliding(3 * np.arange(20)))
    graph = "select='not(eq(n,4)+eq(n,9)+eq(n,10))',setpts='PTS+gte(N,14)/TB'"
    ffmpeg("-i", "raw.y4m", "-vf", graph, "-fps_mode", "passthrough", "-c:v", "ffv1", "in.mkv")
    sr("video", "in.mkv", "-o", "out.y4m", *ALONE, "--interpolate", 25)
    assert steps(plane("out.y4m")) == pytest.approx([3] * 16 + [0] * 25 + [3] * 3, abs=0.3)


def test_nothing_is_blended_across_a_cut(sr):
    luma = np.concatenate([footage(4)[0], footage(4, seed=1)[0]])
    np.testing.assert_array_equal(through(sr, [luma], "--interpolate", "2x")[0][7], luma[3].clip(0, 255))


def test_a_title_stands_still_over_a_pan(sr):
    luma, letters = sliding(10 * np.arange(6))[0], np.zeros((2, 128, 192), np.uint8)
    for mask, level, thickness in zip(letters, (16, 235), (4, 2), strict=True):
        luma[:, cv2.putText(mask, "Evening News", (10, 70), 0, 0.7, 255, thickness) > 127] = level
    assert np.abs(through(sr, [luma], "--interpolate", "2x")[0][1:10:2, letters[1] > 127] - 235).mean() < 10


@pytest.mark.parametrize("film, rate", [(18, "30000/1001"), (25, 30), (16, 25), (24, 25), (12, 60)])
def test_repeats_are_taken_out_at_the_films_own_rate(sr, film, rate):
    assert "try --dedupe" in sr("video", padded(film, rate), "-o", "out.mp4", *ALONE, "--dry-run").out
    sr("video", "in.mp4", "-o", "out.mp4", *ALONE, "--dedupe")
    assert times("out.mp4") == pytest.approx(np.arange(3 * film) / film, abs=2e-3)
    assert steps(plane("out.mp4")) == pytest.approx(3, abs=0.3)
    assert beep_time("out.mp4") == beep_time("in.mp4") and length("out.mp4") == pytest.approx(3, abs=0.05)


def test_interpolating_sees_through_repeats(sr):
    sr("video", padded(18, "30000/1001"), "-o", "out.y4m", *ALONE, "--interpolate", 54)
    assert steps(plane("out.y4m"))[6:-9] == pytest.approx(1, abs=0.3)


def test_a_pause_is_no_pattern(sr):
    write_y4m("in.y4m", *sliding(3 * np.r_[np.arange(20), np.full(20, 20), np.arange(20, 40)], **SMALL))
    assert "no repeated frames taken out" in sr("video", "in.y4m", "-o", "out.y4m", *ALONE, "--dedupe", "-v").err
    np.testing.assert_array_equal(plane("out.y4m"), plane("in.y4m"))


@pytest.mark.parametrize("marked", [[21], range(40)])
def test_a_frame_that_differs_by_one_faint_digit_is_kept(sr, marked):
    luma = footage(20)[0].repeat(2, 0)
    for time in marked:
        luma[time] += cv2.putText(np.zeros((128, 192), np.uint8), str(time % 10), (150, 20), 0, 0.4, 12)
    write_y4m("in.y4m", luma)
    sr("video", "in.y4m", "-o", "out.nut", *ALONE, "--dedupe")
    kept = {frame.tobytes() for frame in plane("out.nut")}
    assert all(frame.tobytes() in kept for frame in plane("in.y4m")) and len(plane("out.nut")) <= 20 + len(marked)


@pytest.mark.parametrize(
    "options", [["--dedupe"], ["--interpolate", 50], ["--dedupe", "--interpolate", "2x"], ["--interpolate", 7]]
)
def test_segments_and_pipes_give_the_frames_of_the_whole(sr, monkeypatch, options):
    write_y4m("in.y4m", *(p[np.arange(50) * 16 // 25] for p in footage(32, **SMALL)))
    sr("video", "in.y4m", "-o", "whole.nut", *ALONE, *options)
    assert np.abs(piped("in.y4m", *options) - plane("whole.nut")).max() <= 1
    monkeypatch.setattr(stored, "_LONGEST", 7)
    sr("video", "in.y4m", "-o", "parts.nut", *ALONE, *options, "--report", "report.json")
    assert json.loads(Path("report.json").read_text())["files"][0]["segments"] > 5
    np.testing.assert_array_equal(plane("parts.nut"), plane("whole.nut"))
    assert times("parts.nut") == pytest.approx(times("piped.nut"), abs=1e-3)


def test_fields_and_enlarging_come_before_the_new_frames(sr):
    write_y4m("raw.y4m", *sliding(2 * np.arange(12), **SMALL))
    ffmpeg("-i", "raw.y4m", "-vf", "tinterlace=interleave_top,setfield=tff", "-c:v", "ffv1", "in.mkv")
    sr("video", "in.mkv", "-o", "out.y4m", "--preset", "fast", "--interpolate", "2x")
    assert plane("out.y4m").shape == (24, 128, 192) and steps(plane("out.y4m"))[:22] == pytest.approx(2, abs=0.3)


def test_python_takes_out_and_makes_frames():
    film = np.uint8(sliding(3 * np.arange(18), **SMALL)[0])
    results = [
        *vsr_cli.enlarge_video(film[np.arange(30) * 3 // 5], 1, method="lanczos", fps=30, dedupe=True, interpolate="2x")
    ]
    np.testing.assert_array_equal(results[::2], film)


def test_repeats_do_not_lower_the_noise_estimate(sr):
    grainy, estimates = noisy(sliding(3 * np.arange(12))[0], 6), []
    for frames in grainy, noisy(grainy.repeat(2, 0), 2.5, seed=2):
        write_y4m("in.y4m", frames)
        estimates.append(json.loads(sr("estimate-noise", "in.y4m", "--json").out)["channels"][0]["sigma"])
        estimates.append(vsr_cli.estimate_noise(*np.uint8(frames.clip(0, 255).round()))[0].sigma)
    assert min(estimates[2:]) > min(estimates[:2]) > 5


@pytest.mark.parametrize("words, told", [
    (["--interpolate", "101x"], "100x"),
    (["--interpolate", 1001], "1000"),
    (["--interpolate", "50x"], "limit is 1000"),
    (["--interpolate", "smooth"], "60000/1001"),
    (["--fps", 60], "--interpolate 60"),
])  # fmt: skip
def test_what_cannot_be_done_is_refused_at_once(sr, words, told):
    write_y4m("in.y4m", *footage(2))
    assert told in sr("video", "in.y4m", "-o", "out.mp4", *words, code=2).err and not Path("out.mp4").exists()


def timed(changes, rate):
    return [(FrameTime(index, index / rate, 1 / rate), change) for index, change in enumerate(changes)]


@given(
    st.sampled_from([8, 12, 15, 16, 18, 20, 24]), st.sampled_from(["25", "30", "30000/1001", "50"]), st.floats(0, 0.99)
)
def test_any_padding_is_found_and_undone(film, rate, phase):
    rate = Fraction(rate)
    pictures = np.floor(np.arange(400) * float(film / rate) + phase)
    changes = "".join(np.where(np.diff(pictures, prepend=-1), "X", "."))
    assert film_rate([changes], rate) == pytest.approx(film, rel=1.1e-3)
    new = [*at_film_rate(timed(changes, rate), Fraction(film), rate, False)]
    assert [time is not None for time in new] == [change == "X" for change in changes]
    assert [time.start * film for time in new if time] == [*range(changes.count("X"))]


@given(st.text("X.o", min_size=1, max_size=80))
def test_no_picture_is_lost_and_none_strays_far_from_its_sound(changes):
    frames = timed("X" + changes, Fraction(30))
    for new in at_film_rate(frames, Fraction(18), Fraction(30), False), at_true_times(frames):
        pairs = list(zip(frames, new, strict=True))
        assert all(time or change == "." for (_, change), time in pairs)
        assert all(abs(time.start - old.start) < 0.12 for (old, _), time in pairs if time)
        assert (np.diff([time.start for _, time in pairs if time]) > 0).all()
