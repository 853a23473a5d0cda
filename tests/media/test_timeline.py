"""Every frame has a duration, and every stream follows the same cut."""

import subprocess
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageSequence

from tests.clips import QUICK, SR, bars, beep_at, beep_time, decode, ffmpeg, length, packets, plane, times, tone
from vsr_cli.media.input import timecode

HOLD = "-fps_mode", "passthrough", "-vf"


@pytest.mark.parametrize(
    "name", ["out.mp4", "out.mov", "out.mkv", "out.webm", "out.y4m", "out.avi", "out.ts", "out.gif"]
)
def test_a_recording_that_ends_on_a_held_picture_keeps_its_length(sr, name):
    ffmpeg(*bars(0.4), "-bf", 0, "-bsf:v", r"setts=duration=if(eq(N\,9)\,1.64/TB\,DURATION)", "in.mp4")
    sr("video", "in.mp4", "-o", name, *QUICK)
    assert length(name) == pytest.approx(2, abs=0.06)


def test_a_picture_held_before_the_last_does_not_shorten_an_mp4(sr):
    ffmpeg(*bars(2), *HOLD, "select='lt(n,12)+eq(n,30)+eq(n,49)'", "-bf", 0, "in.mp4")
    sr("video", "in.mp4", "-o", "out.mp4", *QUICK)
    np.testing.assert_allclose(times("out.mp4"), times("in.mp4"), atol=0.001)
    assert length("out.mp4") == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("name, codec", [("in.ogv", "libtheora"), ("in.avi", "mpeg4")])
def test_repeats_that_are_stored_as_nothing_count(sr, name, codec):
    if codec == "libtheora":
        ffmpeg(*bars(0.4), "-vf", "tpad=stop_duration=1.6:color=gray", "-c:v", codec, "-g", 100, name)
    else:
        ffmpeg(*bars(2), *HOLD, "select='lt(n,10)+eq(n,49)'", "-c:v", codec, name)
        data = bytearray(Path(name).read_bytes())
        last = data.rindex(b"00dc", 0, data.rindex(b"idx1"))
        size = int.from_bytes(data[last + 4 : last + 8], "little")
        data[last + 4 : last + 16] = bytes(4) + b"JUNK" + (size - 8).to_bytes(4, "little")
        data[-4:] = bytes(4)
        Path(name).write_bytes(data)
    sr("video", name, "-o", "out.mkv", *QUICK)
    assert length("out.mkv") == pytest.approx(2, abs=0.06)


@pytest.mark.parametrize("start, duration, count", [(1, 0.5, 1), (1, 1.2, 6), (0.2, 1, 5), (1.5, None, 11)])
def test_a_cut_may_lie_inside_a_held_picture(sr, start, duration, count):
    ffmpeg(
        *bars(2.4), *beep_at(1.1, 2.4), *HOLD, "select='lt(t,0.4)+gte(t,2)'", "-c:v", "ffv1", "-c:a", "flac", "in.mkv"
    )
    cut = "--start", start, *(("--duration", duration) if duration else ())
    sr("video", "in.mkv", "-o", "out.mkv", *cut, "--scale", 1, "--codec", "ffv1", *QUICK)
    assert (len(decode("out.mkv")), times("out.mkv")[0]) == (count, 0)
    assert length("out.mkv") == pytest.approx(duration or 2.4 - start, abs=0.11)
    np.testing.assert_array_equal(plane("out.mkv")[0], plane("in.mkv")[min(round(25 * start), 9)])
    assert start > 1.1 or beep_time("out.mkv") == pytest.approx(1.1 - start, abs=0.01)


def test_a_recording_that_states_no_rate_gets_the_one_it_has(sr):
    jitter = "settb=1/1000,setpts='N*50+mod(N*N*3,11)'"
    ffmpeg(*bars(1), *HOLD, jitter, "-enc_time_base", "1/1000", "-c:v", "libvpx", "-live", 1, "in.webm")
    data = Path("in.webm").read_bytes()
    at = data.index(b"\x23\xe3\x83\x84")  # DefaultDuration, which becomes a Void element
    Path("in.webm").write_bytes(data[:at] + b"\xec\x86" + bytes(6) + data[at + 8 :])
    for name in "out.mp4", "out.y4m":
        sr("video", "in.webm", "-o", name, *QUICK)
    with av.open("out.mp4") as mp4, av.open("out.y4m") as y4m:
        assert mp4.streams.video[0].codec_context.level <= 31 and y4m.streams.video[0].average_rate == 20


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.ts"])
def test_sound_that_an_edit_list_hides_stays_hidden(sr, name):
    ffmpeg(*bars(3), *beep_at(2.5, 3), "-g", 250, "whole.mp4")
    ffmpeg("-ss", 2, "-i", "whole.mp4", "-c", "copy", "in.mp4")
    sr("video", "in.mp4", "-o", name, *QUICK)
    assert length(name) == pytest.approx(1, abs=0.08)
    assert beep_time(name) - times(name)[0] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("offset", [0, 200])
def test_a_jump_of_the_clock_is_mended_on_a_pipe(offset):
    ffmpeg(*bars(1), *beep_at(9, 1), "-c:v", "libx264", "a.ts")
    ffmpeg(*bars(1), *beep_at(0.5, 1), "-c:v", "libx264", "-output_ts_offset", offset, "b.ts")
    joined = Path("a.ts").read_bytes() + Path("b.ts").read_bytes()
    subprocess.run([*SR, "video", "-", "-o", "out.mkv", *QUICK], input=joined, check=True)
    assert beep_time("out.mkv") - times("out.mkv")[25] == pytest.approx(0.5, abs=0.04)


def test_the_sound_of_a_tape_may_change_its_rate(sr):
    for rate in 32000, 48000:
        sound = "-f", "lavfi", "-i", f"sine=800:d=0.5:r={rate}"
        ffmpeg(*bars(0.4, "720x576"), *sound, "-ac", 2, "-t", 0.4, f"{rate}.dv")
    Path("in.dv").write_bytes(Path("32000.dv").read_bytes() + Path("48000.dv").read_bytes())
    assert (
        "changes its channels or rate"
        in sr("video", "in.dv", "-o", "out.mkv", "--scale", 1, "--deinterlace", "off", *QUICK).err
    )
    samples = np.frombuffer(ffmpeg("-i", "out.mkv", "-vn", "-ac", 1, "-ar", 8000, "-f", "s16le", "-"), "<i2")
    assert len(samples) == pytest.approx(6400, abs=330)
    assert [10 * np.abs(np.fft.rfft(samples[at : at + 800])).argmax() for at in (800, 4400)] == [800, 800]


def test_the_timecode_follows_the_cut(sr):
    ffmpeg(*bars(1), *tone(1), "-timecode", "01:59:59:20", "in.mov")
    sr("video", "in.mov", "-o", "out.mov", "--start", 0.4, *QUICK)
    with av.open("out.mov") as file:
        assert file.streams.video[0].metadata["timecode"] == "02:00:00:05"


@given(st.integers(0, 40_000), st.integers(0, 40_000))
def test_drop_frame_timecode_adds_up_and_skips_its_numbers(first, second):
    rate = Fraction(30_000, 1001)
    midway = timecode.moved("00:00:00;00", rate, rate, first / rate)
    assert timecode.moved(midway, rate, rate, second / rate) == timecode.moved(
        "00:00:00;00", rate, rate, (first + second) / rate
    )
    assert timecode.moved("00:00:59;29", rate, rate, 1 / rate) == "00:01:00;02"
    assert timecode.moved("00:09:59;29", rate, rate, 1 / rate) == "00:10:00;00"


@pytest.mark.parametrize("name, rate, least", [("out.gif", 60, 20), ("out.gif", 120, 20), ("out.webp", 120, 11)])
def test_an_animation_has_only_delays_that_browsers_honour(sr, name, rate, least):
    ffmpeg(*bars(0.5, "32x24", rate), "in.mp4")
    assert "browsers" in sr("video", "in.mp4", "-o", name, *QUICK).err
    with Image.open(name) as image:
        delays = [frame.convert("L").info["duration"] for frame in ImageSequence.Iterator(image)]
    assert min(delays) >= least and sum(delays) == pytest.approx(500, abs=25)


def test_damage_is_placed_as_a_player_counts(sr):
    ffmpeg(*bars(2, "320x240"), "-c:v", "mpeg2video", "-q:v", 2, "-output_ts_offset", 7000, "whole.ts")
    data = Path("whole.ts").read_bytes()
    middle = len(data) // 376 * 188
    Path("in.ts").write_bytes(data[:middle] + data[middle + 188 * 12 :])
    said = sr("video", "in.ts", "-o", "out.mkv", *QUICK, code=1).err
    assert 0.7 < float(said.split("near ")[1].split()[0]) < 1.5 and not packets("in.ts", "audio")
