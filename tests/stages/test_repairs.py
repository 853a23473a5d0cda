"""Each repair removes its damage, and leaves alone what belongs to the scene."""

import json
from pathlib import Path

import cv2
import numpy as np
import pytest

import vsr_cli
from benchmarks import damage
from tests.clips import ffmpeg, plane, write_y4m
from tests.scenes import psnr
from tests.stages.running import ALONE, footage, piped, planes, sliding, through
from vsr_cli.networks import descriptor, runtime
from vsr_cli.planning import stored
from vsr_cli.settings.values import KINDS_OF_DAMAGE
from vsr_cli.sinks import segment

LEAST = {"dirt": 10, "scratches": 8, "flicker": 12, "weave": 12, "dropouts": 15, "jitter": 6, "bleed": 4, "crawl": 2}


def spoilt(clip, *kinds):
    rng = np.random.default_rng(1)
    for kind in kinds:
        clip = damage.KINDS[kind](clip, rng)
    return [p.clip(0, 255).round() for p in clip]


@pytest.mark.parametrize("kind", KINDS_OF_DAMAGE)
def test_a_repair_removes_its_damage(sr, kind):
    truth = footage()
    given = spoilt(truth, kind)
    assert damage.removed(kind, given, through(sr, given, "--repair", kind), truth) > LEAST[kind]


@pytest.mark.parametrize("repairs", ["film", "tape", "auto"])
def test_sound_footage_is_left_alone(sr, repairs):
    truth = footage()
    assert np.square(through(sr, truth, "--repair", repairs)[0] - truth[0]).mean() < 0.05
    assert "--repair" not in sr("video", "in.y4m", "-o", "other.mp4", "--dry-run").out


@pytest.mark.parametrize("medium, kinds", [("film", ["dirt", "flicker"]), ("tape", ["dropouts", "jitter", "bleed"])])
def test_damage_is_pointed_out_and_only_repaired_when_asked(sr, medium, kinds):
    given = spoilt(footage(), *kinds)
    np.testing.assert_array_equal(through(sr, given, "--report", "report.json")[0], given[0])
    entry = json.loads(Path("report.json").read_text())["files"][0]
    assert set(kinds) <= set(entry["estimates"]["damage"]) and entry["estimates"]["repairs"] == []
    advice = f"try --repair {','.join(entry['estimates']['damage'])}"
    assert advice in sr("video", "in.y4m", "-o", "other.mp4", "--dry-run").out
    assert advice in sr("video", "in.y4m", "-o", "other.y4m", *ALONE, "--verbose").err
    assert sr("video", "in.y4m", "-o", "quiet.y4m", *ALONE).err == ""
    assert psnr(through(sr, given, "--repair", "auto")[0], footage()[0]) > psnr(given[0], footage()[0]) + 5


@pytest.mark.parametrize("preset, radius", [("default", 3), ("faithful", 3), ("default", 6)])
def test_a_thrown_ball_is_no_dirt(sr, preset, radius):
    truth = footage()
    centres = [(12 + 11 * t, round(100 - 18 * t + 1.1 * t * t)) for t in range(16)]
    truth[0] *= 0.6
    for frame, centre in zip(truth[0], centres, strict=True):
        cv2.circle(frame, centre, radius, 235, -1)
    write_y4m("in.y4m", *truth)
    Path("mine.yaml").write_text(f"extends: {preset}\nmethod: lanczos\nscale: 1\nrepair: [dirt]\n")
    sr("video", "in.y4m", "-o", "out.y4m", "--preset", "mine.yaml")
    assert min(frame[y, x] for frame, (x, y) in zip(plane("out.y4m"), centres, strict=True)) > 225


def test_a_pole_a_title_a_fade_and_a_cut_all_stay(sr):
    first, second = footage(12)[0], footage(12, seed=5)[0]
    for time, frame in enumerate(first):
        frame += np.exp(-np.square(np.arange(192) - 100 + 1.3 * time)) * (230 - frame)
        cv2.putText(title := np.zeros(frame.shape, np.uint8), "The End", (10, 110), 0, 0.6, 1, 2)
        frame[title > 0] = 235
    luma = np.concatenate([first, 16 + (second - 16) * np.linspace(0.6, 0.2, 12)[:, None, None]]).round()
    assert np.abs(through(sr, [luma], "--repair", "film")[0] - luma)[..., 4:-4].max() < 8


def test_faithful_repairs_without_weights(sr, monkeypatch, tmp_path):
    monkeypatch.setattr(descriptor, "WEIGHTS", tmp_path)
    monkeypatch.setattr(runtime, "_loaded", {})
    truth = footage(6, height=64, width=96)
    write_y4m("in.y4m", *(given := spoilt(truth, "dirt")))
    quick = "--scale", 1, "--set", "radius=0", "--set", "iterations=2", "--blur", "none"
    sr("video", "in.y4m", "-o", "out.y4m", "--preset", "faithful", "--repair", "film,tape", *quick)
    assert damage.removed("dirt", given, planes("out.y4m"), truth) > 5


def test_a_bolder_repair_takes_fainter_dirt(sr):
    truth = footage()
    given = [truth[0] + 0.15 * (spoilt(truth, "dirt")[0] - truth[0])]
    timid, bold = (through(sr, given, "--repair", "dirt", "--repair-strength", x)[0] for x in (0.25, 2))
    assert psnr(bold, truth[0]) > psnr(timid, truth[0]) + 1


def test_a_tapes_damage_is_mended_field_by_field(sr):
    truth = footage(24)
    results = []
    for clip, options in (truth, ()), *((spoilt(truth, "jitter", "dropouts"), o) for o in [(), ("--repair", "tape")]):
        write_y4m("in.y4m", *clip)
        ffmpeg("-i", "in.y4m", "-vf", "tinterlace=interleave_top,setfield=tff", "-c:v", "ffv1", "in.mkv")
        sr("video", "in.mkv", "-o", "out.y4m", "--overwrite", *ALONE, "--deinterlace", "on", *options)
        results.append(plane("out.y4m"))
    assert psnr(results[2], results[0]) > psnr(results[1], results[0]) + 5


def test_dirt_is_found_through_repeated_frames(sr):
    order, truth = np.arange(20) * 3 // 5, footage(12)
    given, truth = ([p[order] for p in clip] for clip in (spoilt(truth, "dirt"), truth))
    assert damage.removed("dirt", given, through(sr, given, "--repair", "dirt"), truth) > 8


@pytest.mark.parametrize("pixel_format", ["yuv422p10le", "gbrp", "gray16le", "yuva420p"])
def test_repairs_work_at_any_depth_and_layout(sr, pixel_format):
    for name, clip in ("truth", footage(10)), ("in", spoilt(footage(10), "dirt", "dropouts")):
        write_y4m("raw.y4m", *clip)
        ffmpeg("-i", "raw.y4m", "-pix_fmt", pixel_format, "-c:v", "ffv1", f"{name}.mkv")
    sr("video", "in.mkv", "-o", "out.mkv", *ALONE, "--codec", "ffv1", "--repair", "film,tape")
    truth, given, result = (plane(f"{name}.mkv") for name in ("truth", "in", "out"))
    assert psnr(result, truth) > psnr(given, truth) + 8


@pytest.mark.parametrize(
    "height, width, count", [(2, 2, 5), (9, 33, 5), (65, 7, 4), (67, 131, 1), (67, 131, 2), (67, 131, 6)]
)
def test_tiny_odd_and_short_clips_pass_through_every_stage(height, width, count):
    frames = np.random.default_rng(0).normal(120, 1, (count, height, width, 3)).round().astype(np.uint8)
    options = {"repair": "film,tape,auto", "stabilise": True, "interpolate": "2x", "method": "lanczos"}
    results = np.array([*vsr_cli.enlarge_video(frames, 1, **options)])
    assert results.shape == (2 * count, height, width, 3) and np.abs(results - 120.0).max() < 8


def test_segments_pipes_and_resumed_jobs_give_the_same_frames(sr, monkeypatch):
    options = "--repair", "dirt,scratches,flicker,weave,dropouts,jitter"
    given = spoilt(footage(90, height=64, width=96), "jitter", "weave", "flicker", "dirt", "dropouts")
    whole = through(sr, given, *options)[0]
    np.testing.assert_array_equal(piped("in.y4m", *options, "--deinterlace", "off"), whole)
    monkeypatch.setattr(stored, "_LONGEST", 30)
    publish = segment.publish

    def stop_at_the_second(partial, path, **flags):
        if path.name.endswith("-30-60.nut"):
            raise OSError(28, "No space left on device")
        publish(partial, path, **flags)

    with monkeypatch.context() as failing:
        failing.setattr(segment, "publish", stop_at_the_second)
        sr("video", "in.y4m", "-o", "parts.y4m", *ALONE, "--deinterlace", "off", *options, code=1)
    np.testing.assert_array_equal(through(sr, given, *options, "--report", "r.json", output="parts.y4m")[0], whole)
    assert json.loads(Path("r.json").read_text())["files"][0]["resumed_segments"] >= 1


@pytest.mark.parametrize("spelling", ["--stabilise", "--stabilize"])
def test_shake_is_smoothed_and_no_border_is_left_empty(sr, spelling):
    given = spoilt(footage(24), "shake")
    result = through(sr, given, spelling)
    assert damage.removed("shake", given, result, given) > 15
    assert min(result[0][:, [0, -1]].min(), result[0][:, :, [0, -1]].min()) > 20


def test_the_stabiliser_follows_the_background_and_not_the_subject(sr):
    (luma, *_), subject = sliding([0] * 20), footage(1, seed=3)[0][0, :50, :60]
    for time, frame in enumerate(luma):
        frame[40:90, 60 + 6 * (time % 3) :][:, :60] = subject
    assert np.abs(through(sr, [luma.round()], "--stabilise")[0] - luma.round()).max() <= 2


def test_torn_lines_are_cropped_where_no_bar_lies_above_them(sr):
    luma = footage()[0]
    for row in range(1, 7):
        luma[:, -row] = np.roll(luma[:, -row], 20 - 2 * row, 1)
    assert 6 <= 128 - through(sr, [luma], "--crop", "auto")[0].shape[1] <= 8


def test_compare_tries_repairs_and_shows_what_they_took_out(sr):
    write_y4m("truth.y4m", *footage())
    write_y4m("in.y4m", *spoilt(footage(), "dirt"))
    options = "-p", "fast", "--repair", "dirt", "--sharpen", 0, "--sharpen", 1, "--reference", "truth.y4m", "--scale", 1
    said = sr("compare", "in.y4m", "-o", "page.html", *options, "--json")
    scores = {row["name"]: row["psnr"] for row in json.loads(said.out)["results"]}
    assert len(scores) == 5 and scores["fast repair dirt sharpen 0"] > scores["fast sharpen 0"] + 2
    assert "taken out by fast repair dirt" in Path("page.html").read_text(encoding="utf-8")


def test_a_wrong_kind_gets_the_list_of_right_ones(sr):
    write_y4m("in.y4m", *footage(2))
    said = sr("video", "in.y4m", "-o", "out.y4m", "--repair", "dirt,dust", code=2)
    assert all(kind in said.err for kind in KINDS_OF_DAMAGE)
    with pytest.raises(vsr_cli.UsageError, match="for video"):
        vsr_cli.enlarge(np.zeros((8, 8), np.uint8), repair="film")
