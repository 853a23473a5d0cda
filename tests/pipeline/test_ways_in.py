"""Every stage gives the same frames whichever way they come in, and whatever kind of footage they are."""

import json
import os
from contextlib import contextmanager
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image

import vsr_cli
from benchmarks import damage
from tests.clips import decode, ffmpeg
from tests.scenes import pan, psnr
from tests.stages.running import footage
from vsr_cli.estimate import motion
from vsr_cli.planning import stored
from vsr_cli.settings.values import REPAIRS

FRAMES, HEIGHT, WIDTH = 24, 64, 96
# Each stage's settings, with the damage that makes it act.
STAGES = {
    **{kind: ({"repair": kind}, [kind]) for kind in ("dirt", "scratches", "flicker", "weave", "dropouts", "jitter")},
    "bleed": ({"repair": "bleed"}, ["bleed"]),
    "crawl": ({"repair": "crawl"}, ["crawl"]),
    "auto": ({"repair": "auto"}, ["dirt", "flicker"]),
    "stabilise": ({"stabilise": True}, ["shake"]),
    "crop": ({"crop": "64x48+9+7"}, []),
    "interpolate": ({"interpolate": "2x"}, []),
    "dedupe": ({"dedupe": True}, []),
    "grade": ({"grade": "grey"}, []),
    "grain": ({"grain": "3"}, []),
    "restore": ({"method": "fuse", "tune": "auto"}, []),
}
FOOTAGE = "progressive", "interlaced", "padded", "after a leader"
JUDGED_BY_ITS_HEAD = {
    "bleed",
    "grade",
    "stabilise",
}  # a stream's one figure for these comes from fewer frames than a file's


def spoilt(kinds, count, width=WIDTH, order=slice(None)):
    """Frames in RGB, which a file and an array hold alike."""
    clip, rng = [plane[order] for plane in footage(count, height=HEIGHT, width=width)], np.random.default_rng(1)
    for kind in kinds:
        clip = damage.KINDS[kind](clip, rng)
    luma, blue, red = clip[0], *(plane.repeat(2, 1).repeat(2, 2) for plane in clip[1:])
    pixels = np.uint8(np.stack([luma, red, blue], -1).clip(0, 255).round())
    return np.array([cv2.cvtColor(frame, cv2.COLOR_YCrCb2RGB) for frame in pixels])


def woven(fields):
    frames = fields[::2].copy()
    frames[:, 1::2] = fields[1::2, 1::2]
    return frames


def as_footage(kind, damages):
    width = 160 if "crawl" in damages else WIDTH  # the colour carrier shows only in a long line
    if kind == "interlaced":
        return woven(spoilt(damages, 2 * FRAMES, width))
    frames, padding = spoilt(damages, FRAMES, width), np.arange(FRAMES) * 2 // 3
    if kind == "padded":  # a film is damaged before it is padded, and a tape afterwards
        return spoilt(damages, FRAMES, width, padding) if set(damages) & set(REPAIRS["tape"]) else frames[padding]
    return np.concatenate([0 * frames[:6], frames[:-6]]) if kind == "after a leader" else frames


def write(frames, name="in.nut"):
    Path("raw").write_bytes(frames.tobytes())
    size, layout = f"{frames.shape[2]}x{frames.shape[1]}", "rgb24" if frames.ndim == 4 else "gray"
    ffmpeg(
        "-f", "rawvideo", "-pix_fmt", layout, "-s", size, "-i", "raw", "-c:v", "rawvideo", "-color_range", "pc", name
    )


def read(name):
    return np.array([frame.to_ndarray(format="rgb24") for frame in decode(name)])


@contextmanager
def as_standard_input(name):
    original = os.dup(0)
    with open(name, "rb") as file:
        os.dup2(file.fileno(), 0)
    try:
        yield
    finally:
        os.dup2(original, 0)
        os.close(original)


def worst_difference(found, expected):
    assert np.shape(found) == np.shape(expected)
    return np.abs(np.int16(found) - expected).max()


@pytest.mark.parametrize("kind", FOOTAGE)
@pytest.mark.parametrize("stage", STAGES)
def test_every_way_in_gives_the_frames_of_a_whole_file(sr, monkeypatch, stage, kind):
    (own, damages), lossless = STAGES[stage], ("--codec", "rawvideo", "--overwrite")
    write(frames := as_footage(kind, damages))
    plain = {"method": "lanczos", "scale": 1, "deinterlace": "on" if kind == "interlaced" else "off"}
    for name, settings in ("plain", plain), ("mine", plain | own):
        Path(f"{name}.yaml").write_text(json.dumps(settings))
        sr("video", "in.nut", "-o", f"{name}.nut", "-p", f"{name}.yaml", *lossless)
    whole, untouched = read("mine.nut"), read("plain.nut")
    if stage != "dedupe" or kind == "padded":
        assert whole.shape != untouched.shape or worst_difference(whole, untouched) > 2, "the stage did nothing"

    with monkeypatch.context() as short:
        short.setattr(stored, "_LONGEST", 8)
        sr("video", "in.nut", "-o", "segments.nut", "-p", "mine.yaml", *lossless)
    # The method's memory of earlier frames fades but never ends, so what starts later is only nearly the same.
    fading = 6 if stage == "restore" else 0
    assert worst_difference(read("segments.nut"), whole) <= fading

    assert worst_difference([*vsr_cli.enlarge_video(list(frames), preset="mine.yaml")], whole) <= 1
    with as_standard_input("in.nut"):
        sr("video", "-", "-o", "piped.nut", "-p", "mine.yaml", *lossless)
    streamed = np.array([*vsr_cli.enlarge_video(iter(frames), preset="mine.yaml")])
    assert worst_difference(streamed, read("piped.nut")) <= 1
    if stage in JUDGED_BY_ITS_HEAD:
        assert np.abs(np.int16(streamed) - whole).mean() < 0.7 * np.abs(np.int16(untouched) - whole).mean()
    else:
        assert worst_difference(streamed, whole) <= 1

    if stage in ("interpolate", "dedupe"):  # a still and a comparison keep the source's frames
        return
    sr("image", "in.nut", "-o", "still.png", "-p", "mine.yaml", "--at", 0.6)
    assert worst_difference(Image.open("still.png"), whole[15 * len(whole) // FRAMES]) <= 1 + fading
    reading = "--deinterlace", plain["deinterlace"], "--scale", 1, "--frames", 4
    said = sr("compare", "in.nut", "-p", "mine.yaml", "--reference", "mine.nut", *reading, "--json")
    scores = {row["name"]: row["psnr"] for row in json.loads(said.out)["results"]}
    assert scores["mine.yaml"] > (45 if fading else 50)


def test_a_crop_by_an_odd_number_of_rows_keeps_each_field_on_its_own_rows():
    frames, options = np.uint8(woven(pan(12, 72, 96).round())), {"deinterlace": "on", "method": "huber"}
    whole, odd, even = (
        np.array([*vsr_cli.enlarge_video(frames, crop=crop, **options)]) for crop in ("off", "96x64+0+1", "96x64+0+2")
    )
    assert psnr(odd, whole[:, 2:130], 16) > psnr(even, whole[:, 4:132], 16) - 2


def test_new_frames_follow_the_steadied_picture_and_not_the_shaky_one():
    frames = spoilt(["shake"], 12)[..., 1]
    together = np.array([*vsr_cli.enlarge_video(frames, 1, stabilise=True, interpolate="2x")])
    steadied = np.array([*vsr_cli.enlarge_video(frames, 1, stabilise=True)])
    assert psnr(together, np.array([*vsr_cli.enlarge_video(steadied, 1, method="lanczos", interpolate="2x")])) > 45


def test_damage_that_starts_late_is_repaired_from_there_on_and_a_trial_is_like_the_job():
    clean, dirty = spoilt([], 64)[..., 1], spoilt(["dirt", "flicker"], 64)[..., 1]
    frames, options = np.concatenate([clean[:28], dirty[28:]]), {"method": "lanczos", "repair": "auto"}
    whole, streamed, trial = (
        np.array([*vsr_cli.enlarge_video(each, 1, **options)]) for each in (frames, iter(frames), frames[:50])
    )
    np.testing.assert_array_equal(streamed, whole)
    np.testing.assert_array_equal(whole[:28], clean[:28])
    np.testing.assert_array_equal(trial[:32], whole[:32])
    assert psnr(whole[32:], clean[32:]) > psnr(frames[32:], clean[32:]) + 5


def test_each_pair_of_a_tapes_pictures_is_searched_for_motion_once(monkeypatch):
    heights, search = [], motion.match_pyramids

    def counted(first, second, *options):
        flow = search(first, second, *options)
        heights.extend([len(flow)] if options else [])  # cuts are found on thumbnails, and give no options
        return flow

    monkeypatch.setattr(motion, "match_pyramids", counted)
    frames = np.uint8(woven(pan(12, 160, 128).round()))
    assert len([*vsr_cli.enlarge_video(frames, deinterlace="on", repair="tape")]) == 12
    # The fields, bwdif's frames and the fused frames. Lines twitter in bwdif's, so their flow cannot serve the method.
    assert (heights.count(80), heights.count(160)) == (11, 2 * 11)
