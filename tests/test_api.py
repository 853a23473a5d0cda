import doctest
import os
import subprocess
from itertools import count, islice
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import vsr_cli
from tests.clips import SR, bars, ffmpeg, plane, tone
from tests.scenes import pan, psnr, shrink
from vsr_cli import api
from vsr_cli.planning import stored

pytestmark = pytest.mark.end_to_end


def test_every_public_function_has_an_example_that_runs():
    examples = [test for test in doctest.DocTestFinder().find(api, extraglobs={"np": np}) if test.examples]
    assert {test.name.split(".")[-1] for test in examples} == {name for name in vsr_cli.__all__ if name.islower()}
    assert not any(doctest.DocTestRunner().run(test).failed for test in examples)


@pytest.mark.parametrize("kind, white", [(np.uint8, 255), (np.uint16, 65535), (np.float32, 1), (np.float64, 1)])
def test_any_type_goes_in_and_comes_out(kind, white):
    truth = pan(4, 64, 64)
    frames = (np.stack([shrink(truth, 2)] * 3, -1).clip(0, 255) * (white / 255)).astype(kind)
    result = np.array(list(vsr_cli.enlarge_video(frames)))
    plain = np.array([vsr_cli.enlarge(frame, method="lanczos") for frame in frames])
    assert result.dtype == plain.dtype == kind
    assert psnr(result[..., 1] * (255 / white), truth) > psnr(plain[..., 1] * (255 / white), truth) + 1


def test_an_endless_stream_is_read_only_a_little_ahead():
    numbers = count()
    frames = (np.full((16, 16), 100 + n % 50, np.uint8) for n in numbers)
    assert [int(frame[0, 0]) for frame in islice(vsr_cli.enlarge_video(frames), 3)] == [100, 101, 102]
    assert next(numbers) < 30 + 3 * os.cpu_count()


@pytest.mark.parametrize(
    "call, hint",
    [
        (lambda: vsr_cli.enlarge(np.zeros((4, 4, 5))), "shape"),
        (lambda: vsr_cli.enlarge(np.zeros((4, 4)), 9), "from 1 to 8"),
        (lambda: vsr_cli.denoise(np.zeros((4, 4)), nois=3), "did you mean 'noise'"),
        (lambda: vsr_cli.denoise(np.full((4, 4), np.nan)), "not finite"),
        (lambda: list(vsr_cli.denoise_video([np.zeros((4, 4)), np.zeros((4, 5))])), "alike"),
    ],
)
def test_mistakes_raise(call, hint):
    with pytest.raises(vsr_cli.UsageError, match=hint):
        call()


@pytest.mark.parametrize(
    "words, offered", [("sr video -m b", ["bm3d", "bswtv", "bicubic"]), ("sr image -p fa", ["faithful", "fast"])]
)
def test_the_shell_is_offered_methods_and_presets(words, offered):
    asking = os.environ | {"_SR_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": "3"}
    assert subprocess.check_output(SR, env=asking, text=True).split() == [f"plain,{name}" for name in offered]


def test_the_manuals_example_runs():
    result = doctest.testfile("../docs/python.md")
    assert result.attempted and not result.failed


def test_a_crop_is_honoured():
    frames = np.zeros((3, 80, 96), np.uint8)
    frames[:, 16:64, 8:88] = pan(3, 48, 80)
    for crop in "80x48+8+16", "auto":
        plain = {"method": "lanczos", "crop": crop}
        np.testing.assert_array_equal(vsr_cli.enlarge(frames[0], 1, **plain), frames[0, 16:64, 8:88])
        np.testing.assert_array_equal([*vsr_cli.enlarge_video(frames, 1, **plain)], frames[:, 16:64, 8:88])


@pytest.mark.parametrize("deinterlace", ["on", "auto"])
@pytest.mark.parametrize("first_row", [0, 1], ids=["top first", "bottom first"])
def test_deinterlacing_is_honoured(deinterlace, first_row):
    truth = pan(16, 96, 96, speed=(0.3, 3)).round()
    woven = truth[1::2].copy()
    woven[:, first_row::2] = truth[::2, first_row::2]
    fields = np.array([*vsr_cli.enlarge_video(np.uint8(woven), 1, method="lanczos", deinterlace=deinterlace)])
    assert psnr(fields, truth) > psnr(woven.repeat(2, 0), truth) + 6
    assert len([*vsr_cli.enlarge_video(np.uint8(woven), 1, method="lanczos")]) == 8


def test_options_that_arrays_cannot_use_are_named():
    blank = np.zeros((16, 16), np.uint8)
    for call in vsr_cli.enlarge, vsr_cli.denoise_video:
        with pytest.raises(vsr_cli.UsageError, match="crf is for enlarge_file"):
            call(blank, crf=18)
    Path("mine.yaml").write_text("method: lanczos\ncrf: 18\n")
    assert vsr_cli.enlarge(blank, preset="mine.yaml").shape == (32, 32)
    with pytest.raises(vsr_cli.UsageError, match="deinterlace"):
        vsr_cli.enlarge(blank, deinterlace="on")
    with pytest.raises(vsr_cli.UsageError, match="crop"):
        next(vsr_cli.enlarge_video(iter([blank]), crop="auto"))
    with pytest.raises(vsr_cli.UsageError, match="reaches outside"):
        vsr_cli.enlarge(blank, crop="16x16+2+0")


@pytest.mark.parametrize(
    "options", [{"overwrite": "false"}, {"overwrite": 1}, {"quality": True}, {"title": 1.0}, {"ffmpeg": 3}]
)
def test_a_value_of_the_wrong_type_is_refused(options):
    ffmpeg(*bars(0.04), "in.png")
    Path("out.png").write_text("mine")
    with pytest.raises(vsr_cli.UsageError, match=f"{next(iter(options))} must be"):
        vsr_cli.enlarge_file("in.png", "out.png", **options)
    assert Path("out.png").read_text() == "mine"


def test_arrays_and_pictures_are_stretched_to_their_aspect_and_can_be_cropped():
    frames = np.uint8(pan(2, 48, 64))
    assert next(vsr_cli.enlarge_video(frames, 1, method="lanczos", aspect=2)).shape == (48, 96)
    assert vsr_cli.enlarge(frames[0], 1, method="lanczos", aspect=5 / 3).shape == (48, 80)
    Image.fromarray(frames[0]).save("in.png")
    vsr_cli.enlarge_file("in.png", "out.png", 1, method="lanczos", crop="32x24+9+7")
    np.testing.assert_array_equal(Image.open("out.png"), frames[0, 7:31, 9:41])


def test_a_file_gets_what_the_command_gives_it_and_reports_its_progress(sr):
    ffmpeg(*bars(0.4), *tone(0.4), "in.mp4")
    sr("video", "in.mp4", "-o", "command.mkv", "-s", 3, "-p", "fast", "--start", 0.08, "--crf", 30)
    seen = []
    result = vsr_cli.enlarge_file(Path("in.mp4"), "out.mkv", 3, preset="fast", start=0.08, crf=30, progress=seen.append)
    assert (result.status, result.size, result.frames) == ("done", (288, 192), 8)
    np.testing.assert_array_equal(plane("out.mkv"), plane("command.mkv"))
    assert [(each.done, each.total) for each in seen if each.step == "out.mkv"] == [(done, 8) for done in range(9)]
    with pytest.raises(vsr_cli.SrError, match="already exists"):
        vsr_cli.denoise_file("in.mp4", "out.mkv")
    assert vsr_cli.denoise_file("in.mp4", "out.mkv", skip_existing=True).status == "skipped"
    with pytest.warns(UserWarning, match="sound is dropped"):
        assert vsr_cli.enlarge_file("in.mp4", "out.gif", method="lanczos").warnings


def test_an_exception_from_the_progress_function_stops_a_job_that_can_be_resumed(monkeypatch):
    ffmpeg(*bars(0.8), "in.mp4")
    monkeypatch.setattr(stored, "_LONGEST", 5)

    def give_up(progress):
        if progress.step == "out.mkv" and progress.done == 12:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        vsr_cli.enlarge_file("in.mp4", "out.mkv", method="lanczos", progress=give_up)
    seen = []
    assert vsr_cli.enlarge_file("in.mp4", "out.mkv", method="lanczos", progress=seen.append).frames == 20
    assert next(each.done for each in seen if each.step == "out.mkv") == 10 and len(plane("out.mkv")) == 20
