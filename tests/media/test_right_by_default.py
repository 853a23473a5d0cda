"""Shapes, colours and transparency are right by default, and what a flag takes out is nowhere in the result."""

import os
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image, ImageCms

from tests.clips import QUICK, as_shown, bars, codecs, decode, ffmpeg, plane, tone
from vsr_cli.media.output import patches

AS_IT_IS = *QUICK, "--scale", 1


@pytest.mark.parametrize("rare, usual", [("4:3", "16:9"), ("16:9", "4:3")])
def test_a_stretch_of_another_shape_is_fitted_between_bars(sr, rare, usual):
    def stretch(aspect, seconds):
        picture = f"color=white:176x144:25:d={seconds}"
        return ffmpeg(
            "-f", "lavfi", "-i", picture, "-aspect", aspect, "-c:v", "mpeg2video", "-bf", 2, "-f", "mpegts", "-"
        )

    Path("in.ts").write_bytes(stretch(usual, 0.4) + stretch(rare, 0.4) + stretch(usual, 0.4))
    sr("video", "in.ts", "-o", "out.mkv", *AS_IT_IS)
    lit = plane("out.mkv") > 128
    across, down = lit.any(1).mean(1), lit.any(2).mean(1)
    narrowed, whole = (across, down) if rare == "4:3" else (down, across)
    assert narrowed == pytest.approx(np.repeat([1, 0.75, 1], 10), abs=0.02) and whole.min() == 1


@pytest.mark.parametrize("suffix", ["mov", "mkv", "avi"])
def test_transparency_survives_where_the_format_can_hold_it(sr, suffix):
    ffmpeg(
        *bars(0.08), "-vf", "format=rgba,geq=r='r(X,Y)':g='g(X,Y)':b='b(X,Y)':a='255*gt(X,40)'", "-c:v", "png", "in.mov"
    )
    assert sr("video", "in.mov", "-o", f"out.{suffix}", *AS_IT_IS).err == ""
    alpha = decode(f"out.{suffix}")[0].to_ndarray(format="rgba")[..., 3]
    assert alpha[:, :36].max() < 5 and alpha[:, 46:].min() > 250


@pytest.mark.parametrize("suffix", ["jpg", "png"])
def test_the_colour_profile_of_a_sequence_is_converted(sr, suffix):
    swapped = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = swapped.replace(b"rXYZ", b"....").replace(b"bXYZ", b"rXYZ").replace(b"....", b"bXYZ")
    for number in 1, 2:
        Image.new("RGB", (64, 48), (200, 90, 40)).save(f"{number}.{suffix}", icc_profile=swapped)
    assert sr("video", f"%d.{suffix}", "-o", "out.mp4", *QUICK).err == ""
    assert as_shown("out.mp4")[:3] == pytest.approx([40, 90, 200], abs=4)


def test_what_a_crop_takes_out_is_in_no_second_track_and_no_cover(sr):
    ffmpeg(*bars(), "-frames:v", 1, "cover.jpg")
    streams = "-map", 0, "-map", 0, "-map", 1, "-c:v:2", "copy", "-disposition:v:2", "attached_pic"
    ffmpeg(*bars(), "-i", "cover.jpg", *streams, "in.mp4")
    assert sr("video", "in.mp4", "-o", "out.mp4", "--crop", "48x64+0+0", *QUICK).err.count("--crop takes out") == 2
    sr("video", "in.mp4", "-o", "whole.mp4", *QUICK)
    assert (codecs("out.mp4", "video"), codecs("whole.mp4", "video")) == (["h264"], ["h264", "h264", "mjpeg"])


@pytest.mark.parametrize("command", [("video", *QUICK), ("denoise",)])
@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_stripped_video_tells_nothing_of_its_recording(sr, command, suffix):
    Path("meta").write_text(";FFMETADATA1\ntitle=Secret\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=1\ntitle=Secret\n")
    tags = ["-metadata", "location=+48.8584+002.2945/", "-metadata", "creation_time=2001-02-03T04:05:06Z"]
    tags += ["-metadata:s", "handler_name=Secret", "-metadata:s:a", "language=fra"]
    ffmpeg(*bars(0.12), *tone(0.12), "-i", "meta", "-map_metadata", 2, *tags, "in.mp4")
    sr(command[0], "in.mp4", "-o", output := f"out.{suffix}", "--strip-metadata", *command[1:])
    with av.open(output) as file:
        found = str([file.metadata, *(stream.metadata for stream in file.streams)])
        assert file.streams.audio[0].language == "fra"
    assert "48.8" not in found and "2001" not in found and b"Secret" not in Path(output).read_bytes()


def test_a_folder_run_says_what_it_passed_over(sr):
    os.makedirs("in/older")
    ffmpeg(*bars(0.08), "in/a.mp4")
    for name in "a.srt", "notes.txt":
        Path("in", name).write_text("1")
    said = sr("video", "in", "-o", "out/", *QUICK).err
    assert "in/notes.txt: passed over" in said and "in/older/: passed over, without --recursive" in said
    assert "a.srt" not in said


def test_a_dash_cameras_positions_are_named_as_lost(sr):
    ffmpeg(*bars(0.08), "in.mp4")
    Path("in.mp4").write_bytes(Path("in.mp4").read_bytes() + b"\0\0\0\x08gps0")
    assert "GPS positions" in sr("video", "in.mp4", "-o", "out.mp4", *QUICK).err


def test_dolby_vision_that_has_no_colours_of_its_own_is_refused(sr):
    ffmpeg(*bars(0.08), "-c:v", "libx265", "-x265-params", "log-level=0", "in.mp4")
    record = bytes([1, 0, 5 << 1, 0b101]).ljust(24, b"\0")  # version 1.0, profile 5, with its data and a base layer
    patches.add_to_sample_entry(Path("in.mp4"), b"\0\0\0\x20dvcC" + record)
    assert "Dolby Vision profile 5" in sr("video", "in.mp4", "-o", "out.mp4", *QUICK, code=1).err
    assert not os.path.exists("out.mp4")
