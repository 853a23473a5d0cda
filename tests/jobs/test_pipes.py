"""Pipes and numbered pictures."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.clips import (
    QUICK,
    SR,
    as_shown,
    bars,
    beep_at,
    beep_time,
    decode,
    ffmpeg,
    packets,
    plane,
    times,
    windows_lacks,
)

pytestmark = pytest.mark.end_to_end


def through(data, *words):
    done = subprocess.run([*SR, "video", *map(str, words)], input=data, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout


def test_y4m_through_pipes_is_what_files_give(sr):
    ffmpeg(*bars(0.2, rate="30000/1001"), "-chroma_sample_location", "left", "in.y4m")
    sr("video", "in.y4m", "-o", "out.y4m", "--noise", 1, "--sharpen", 0)
    piped = through(Path("in.y4m").read_bytes(), "-", "-o", "-", "--noise", 1, "--sharpen", 0)
    assert piped == Path("out.y4m").read_bytes() and b"F30000:1001" in piped[:80] and b"C420mpeg2" in piped[:80]


@pytest.mark.parametrize(
    "form, source, target", [("nut", "-", "-"), ("mkv", "-", "-"), ("mkv", "-", "out.mkv"), ("mkv", "in.mkv", "-")]
)
def test_sound_and_times_pass_through(form, source, target):
    irregular = "-vf", "select='mod(n,3)'", "-fps_mode", "passthrough"
    ffmpeg(
        *bars(1),
        *beep_at(0.5, 1),
        *irregular,
        "-c:v",
        "ffv1",
        "-c:a",
        "pcm_s16le",
        "-metadata:s:a",
        "language=fin",
        f"in.{form}",
    )
    result = through(Path(f"in.{form}").read_bytes(), source, "-o", target, "--format", form, *QUICK)
    if target == "-":
        Path(f"out.{form}").write_bytes(result)
    np.testing.assert_allclose(times(f"out.{form}"), times(f"in.{form}"), atol=0.001)
    assert beep_time(f"out.{form}") == pytest.approx(0.5, abs=0.002)
    assert [(language, data) for language, _, data in packets(f"out.{form}", "audio")] == [
        (language, data) for language, _, data in packets(f"in.{form}", "audio")
    ]


def test_a_closed_pipe_ends_quietly():
    ffmpeg(*bars(8), "in.mp4")
    with subprocess.Popen(
        [*SR, "video", "in.mp4", "-o", "-", *QUICK], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        assert process.stdout.read(9) == b"YUV4MPEG2"
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (0, b"")


def test_a_pipe_that_stops_in_mid_frame_is_reported():
    data = ffmpeg(*bars(0.2), "-f", "yuv4mpegpipe", "-")[:-100]
    done = subprocess.run([*SR, "video", "-", "-o", "out.mp4", *QUICK], input=data, capture_output=True)
    assert done.returncode == 1 and b"--salvage" in done.stderr and os.listdir() == []


def test_numbered_pictures_go_in_and_out(sr):
    Path("100%").mkdir()
    ffmpeg(*bars(0.2), "-start_number", 98, "100%%/f%03d.png")
    sr("video", "100%/f%03d.png", "-o", "out.mp4", "--fps", 12.5, *QUICK)
    np.testing.assert_allclose(times("out.mp4"), np.arange(5) * 0.08)
    sr("video", "out.mp4", "-o", "50%/g%02d.png", *QUICK)
    assert sorted(os.listdir("50%")) == [f"g0{i}.png" for i in range(1, 6)] and decode("50%/g05.png")[0].width == 384
    assert np.abs(as_shown("50%/g05.png") - as_shown("100%/f102.png")).mean() < 3
    assert "g01.png: already exists" in sr("video", "out.mp4", "-o", "50%/g%02d.png", code=1).err
    os.remove("100%/f100.png")
    assert "f100.png: missing" in sr("video", "100%/f%03d.png", "-o", "gap.mp4", code=1).err
    assert plane("out.mp4").shape == (5, 128, 192)


@windows_lacks("named pipes in the file system")
def test_a_named_pipe_is_read_as_a_stream(sr):
    ffmpeg(*bars(0.2), "in.y4m")
    os.mkfifo("stream")
    with subprocess.Popen(["cp", "in.y4m", "stream"]):
        sr("video", "stream", "-o", "out.y4m", "--scale", 1, *QUICK)
    np.testing.assert_array_equal(plane("out.y4m"), plane("in.y4m"))
