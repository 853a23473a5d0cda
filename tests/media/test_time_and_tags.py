"""Clocks that jump or are missing, streams that change, and what travels beside the pixels."""

import io
import json
import re
import struct
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

from tests.clips import QUICK, banner, bars, beep_at, beep_time, decode, ffmpeg, plane, times, tone
from vsr_cli.media.input import decode as decoding
from vsr_cli.media.output import patches
from vsr_cli.planning import stored

pytestmark = pytest.mark.end_to_end
LOSSLESS = "--scale", 1, "--codec", "ffv1", *QUICK


def joined(name, *parts):
    Path(name).write_bytes(b"".join(Path(part).read_bytes() for part in parts))


@pytest.mark.parametrize("gap", ["-vf select", "-af aselect"])
def test_a_gap_in_one_stream_is_no_jump_of_the_clock(sr, gap):
    option, name = gap.split()
    source = *bars(16, "32x32", 5), *beep_at(15.4, 16)
    ffmpeg(*source, option, f"{name}='lt(t,1)+gte(t,15)'", "-fps_mode", "vfr", "-c:v", "libx264", "in.ts")
    sr("video", "in.ts", "-o", "out.mkv", *QUICK)
    assert times("out.mkv")[-1] - beep_time("out.mkv") == pytest.approx(0.4, abs=0.03)


def test_a_jump_of_every_stream_is_closed(sr):
    ffmpeg(*bars(1), *beep_at(9, 1), "a.ts")
    ffmpeg(*bars(1), *beep_at(0.5, 1), "-output_ts_offset", 60, "b.ts")
    joined("in.ts", "a.ts", "b.ts")
    sr("video", "in.ts", "-o", "out.mkv", *QUICK)
    assert times("out.mkv")[-1] < 2.1 and beep_time("out.mkv") - times("out.mkv")[25] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("name", ["in.ts", "in.h264", "in.hevc", "in.m2v"])
def test_segments_after_a_jump_or_without_times_do_not_decode_from_the_start(sr, monkeypatch, name):
    ffmpeg(*bars(4, "64x64"), "-g", 12, "-x265-params", "log-level=none", f"part.{name}")
    joined(name, *[f"part.{name}"] * 3)
    sr("video", name, "-o", "whole.mkv", *LOSSLESS)
    count, original = [0], decoding.Reader._decode

    def counted(reader):
        for frame in original(reader):
            count[0] += 1
            yield frame

    monkeypatch.setattr(decoding.Reader, "_decode", counted)
    monkeypatch.setattr(stored, "_LONGEST", 30)
    sr("video", name, "-o", "parts.mkv", *LOSSLESS)
    np.testing.assert_array_equal(plane("parts.mkv"), plane("whole.mkv"))
    assert len(decode("parts.mkv")) == 300 and count[0] < 2.7 * 300


@pytest.mark.parametrize("name", ["in.mjpeg", "in.h264"])
def test_a_raw_stream_takes_the_rate_that_is_given(sr, name):
    ffmpeg(*bars(0.64), name)
    sr("video", name, "-o", "out.mp4", "--fps", 8, "--start", 0.5, *QUICK)
    np.testing.assert_allclose(times("out.mp4"), np.arange(12) / 8)


@pytest.mark.parametrize("name", ["in.mkv", "in.mp4", "in.ts"])
@pytest.mark.parametrize("offset", [3, 500])
@pytest.mark.parametrize("start", [0, 1])
def test_a_part_is_cut_at_any_start_offset(sr, name, offset, start):
    ffmpeg(*bars(3), *beep_at(start + 0.5, 3), "-output_ts_offset", offset, name)
    sr("video", name, "-o", "out.mkv", *["--start", start] * start, "--duration", 1, *QUICK)
    first = times(name)[np.abs(plane(name) - plane("out.mkv")[0, ::2, ::2]).mean((1, 2)).argmin()]
    assert 24 <= len(decode("out.mkv")) <= 25 and first - times(name)[0] == pytest.approx(start, abs=0.041)
    assert beep_time("out.mkv") - times("out.mkv")[0] == pytest.approx(beep_time(name) - first, abs=0.025)


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv", "out.ts"])
def test_sound_and_aspect_that_change_midway(sr, output):
    ffmpeg(*bars(1), *tone(1), "-aspect", "16:9", "-c:a", "aac", "-ac", 2, "a.ts")
    ffmpeg(*bars(3), *tone(3), "-aspect", "4:3", "-c:a", "aac", "-ac", 6, "-output_ts_offset", 1.04, "b.ts")
    joined("in.ts", "a.ts", "b.ts")
    sr("video", "in.ts", "-o", output, *QUICK)
    assert len(ffmpeg("-i", output, "-vn", "-ac", 1, "-ar", 1000, "-f", "u8", "-")) > 3900
    assert "DAR 4:3" in banner(output)


@pytest.fixture
def captioned():
    ffmpeg(*bars(2), "-r", "30000/1001", "-c:v", "mpeg2video", "-bf", 0, "plain.m2v")
    pairs = iter([b"\x14 ", b"\x14p", b"HE", b"LL", b"O!", b"\x14/", *[b"\0\0"] * 35, b"\x14,", *[b"\0\0"] * 40])

    def user_data(first_slice):
        with_parity = bytes(code | (code.bit_count() + 1) % 2 << 7 for code in next(pairs))
        return b"\0\0\1\xb2GA94\x03\x41\xff\xfc" + with_parity + b"\xff" + first_slice[0]

    Path("in.m2v").write_bytes(re.sub(b"\0\0\1\1", user_data, Path("plain.m2v").read_bytes()))
    ffmpeg("-fflags", "+genpts", "-i", "in.m2v", "-c", "copy", "in.ts")


@pytest.mark.parametrize("output", ["out.mp4", "out.ts --deinterlace on", "out.mkv --codec hevc"])
def test_closed_captions_stay_in_the_video(sr, captioned, output):
    name, *options = output.split()
    sr("video", "in.ts", "-o", name, *options, *QUICK)
    assert b"HELLO!" in ffmpeg("-f", "lavfi", "-i", f"movie={name}[out0+subcc]", "-map", "0:s", "-f", "srt", "-")


def test_closed_captions_become_subtitles_or_are_named(sr, captioned):
    sr("video", "in.ts", "-o", "out.mkv", *LOSSLESS)
    assert re.search(rb"00:00:00,\d+ --> 00:00:01,\d+\s.*HELLO!", ffmpeg("-i", "out.mkv", "-f", "srt", "-"))
    assert "closed captions are dropped" in sr("video", "in.ts", "-o", "out.avi", *QUICK).err


@pytest.mark.parametrize("output", ["out.mov", "out.mp4", "out.mkv"])
def test_a_phones_tags_and_track_titles_are_kept(sr, output):
    tags = {"com.apple.quicktime.make": "Example", "com.apple.quicktime.creationdate": "2020-01-02T03:04:05+0100"}
    flags = [word for key, value in tags.items() for word in ("-metadata", f"{key}={value}")]
    titles = "-metadata:s:v", "title=Wide", "-metadata:s:a", "title=Commentary"
    ffmpeg(*bars(0.2), *tone(0.2), *flags, *titles, "-movflags", "use_metadata_tags", "in.mov")
    sr("video", "in.mov", "-o", output, "--codec", "hevc", *QUICK)
    with av.open(output) as file:
        assert tags.items() <= {key.lower(): value for key, value in file.metadata.items()}.items()
        assert [each.metadata.get("title") or each.metadata["name"] for each in file.streams] == ["Wide", "Commentary"]
        assert output == "out.mkv" or file.streams.video[0].codec_context.codec_tag == "hvc1"


def test_stereo_and_spherical_layout_are_kept(sr):
    ffmpeg(*bars(0.2), *tone(0.2), "in.mp4")
    patches.add_to_sample_entry(Path("in.mp4"), patches.spherical_boxes("top_bottom", (0, 45 << 16, *[0] * 7)))
    assert sr("video", "in.mp4", "-o", "out.mp4", *QUICK).err == "" and len(decode("out.mp4")) == 5
    assert "top and bottom" in banner("out.mp4") and "equirectangular (45.0" in banner("out.mp4")
    assert "spherical" in sr("video", "in.mp4", "-o", "out.mkv", *QUICK).err and "top and bottom" in banner("out.mkv")


def test_a_containers_own_crop_is_applied(sr):
    ffmpeg(*bars(0.2), "in.mov")
    clap = struct.pack(">I4s8i", 40, b"clap", 80, 1, 40, 1, 4, 1, -2, 1)
    patches.add_to_sample_entry(Path("in.mov"), clap)
    sr("video", "in.mov", "-o", "out.mkv", *LOSSLESS)
    np.testing.assert_array_equal(plane("out.mkv"), plane("in.mov")[:, 10:50, 12:92])


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.jpg"])
def test_a_motion_photos_video_is_enlarged_and_not_its_still(sr, name):
    if name == "in.jpg":
        Image.new("RGB", (320, 240)).save(still := io.BytesIO(), "JPEG")
        ffmpeg(*bars(), *tone(), "clip.mp4")
        Path(name).write_bytes(still.getvalue() + Path("clip.mp4").read_bytes())
    else:
        ffmpeg(*bars(0.04, "320x240"), *bars(), "-map", 0, "-map", 1, "-disposition:v", "default", name)
    sr("video", name, "-o", "out.mp4", *QUICK)
    assert plane("out.mp4").shape == (10, 128, 192)


def test_segments_of_another_encoder_are_made_again(sr, monkeypatch):
    monkeypatch.setattr(stored, "_LONGEST", 5)
    ffmpeg(*bars(0.6), "in.mp4")
    sr("video", "in.mp4", "-o", "whole.mp4", *QUICK)
    with monkeypatch.context() as failing:
        failing.setattr("vsr_cli.jobs.video.run.join", lambda *_: open("missing"))  # noqa: SIM115
        sr("video", "in.mp4", "-o", "out.mp4", *QUICK, code=1)
    (middle,) = Path(".out.mp4.sr-work").glob("*-5-10.nut")
    ffmpeg(*bars(0.2, "192x128"), "-c:v", "libx264", "-profile:v", "baseline", middle)
    sr("video", "in.mp4", "-o", "out.mp4", *QUICK, "--report", "report.json")
    assert json.loads(Path("report.json").read_text())["files"][0]["resumed_segments"] == 2
    np.testing.assert_array_equal(plane("out.mp4"), plane("whole.mp4"))
