"""Timing, sound and the other streams come through."""

from pathlib import Path

import av
import numpy as np
import pytest

from tests.clips import QUICK, bars, beep_at, beep_time, decode, ffmpeg, packets, plane, times, tone
from vsr_cli.media import ffmpeg as program
from vsr_cli.planning import stored

pytestmark = pytest.mark.end_to_end

SUBTITLE = "1\n00:00:00,100 --> 00:00:00,300\nhello\n"


@pytest.fixture
def short_segments(monkeypatch):
    monkeypatch.setattr(stored, "_LONGEST", 7)


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_irregular_times_survive_the_joins(sr, short_segments, suffix):
    ffmpeg(*bars(3), "-vf", "select='lt(mod(n*n,11),4)'", "-fps_mode", "passthrough", f"in.{suffix}")
    sr("video", f"in.{suffix}", "-o", f"out.{suffix}", *QUICK)
    np.testing.assert_allclose(times(f"out.{suffix}"), times(f"in.{suffix}"), atol=1e-6)


@pytest.mark.parametrize(
    "source",
    [
        ("in.mp4", "-g", 10, "-x264-params", "open-gop=1"),
        ("in.ts", "-c:v", "libx264", "-g", 13),
        ("in.mpg", "-c:v", "mpeg2video", "-bf", 2),
        ("in.avi", "-c:v", "mpeg4", "-bf", 2),
        ("in.h264", "-g", 13),
    ],
    ids=lambda source: source[0],
)
def test_segments_find_exactly_their_frames(sr, short_segments, source):
    ffmpeg(*bars(1.6), *source[1:], source[0])
    sr("video", source[0], "-o", "out.mkv", "--scale", 1, "--codec", "ffv1", *QUICK)
    np.testing.assert_array_equal(plane("out.mkv"), plane(source[0]))
    np.testing.assert_allclose(np.diff(times("out.mkv")), 0.04, atol=0.001)


@pytest.mark.parametrize(
    "target",
    ["a.mov", "a.webm", "a.avi", "a.ts", "a.mpg", "a.flv", "a.ogv", "a.wmv", "a.nut", "a.y4m", "a.gif"]
    + [
        f"a.{suffix} --codec {codec}"
        for suffix, codec in [("mp4", "hevc"), ("mp4", "av1"), ("mov", "prores"), ("mp4", "mpeg4")]
    ],
)
def test_every_format_holds_the_right_frames(sr, short_segments, target):
    ffmpeg(*bars(0.6), *tone(0.6), "-crf", 5, "in.mp4")
    sr("video", "in.mp4", "-o", *target.split(), "--scale", 1, *QUICK)
    result, source = (
        np.array([f.to_ndarray(format="gray") for f in decode(p)], float) for p in (target.split()[0], "in.mp4")
    )
    assert result.shape == source.shape
    assert np.abs(result - source).mean() < 2.5


def test_av1_is_written_by_an_ffmpeg_that_lacks_svt(sr, monkeypatch):
    ask = program.ask
    monkeypatch.setattr(program, "ask", lambda *words: ask(*words).replace("libsvtav1", "absent"))
    ffmpeg(*bars(0.12), "in.mp4")
    sr("video", "in.mp4", "-o", "out.mkv", "--codec", "av1", "--scale", 1, *QUICK)
    with av.open("out.mkv") as written:
        assert written.streams.video[0].codec_context.codec.id == av.Codec("av1").id
    assert len(decode("out.mkv")) == 3


@pytest.mark.parametrize("name, codecs", [("in.mkv", ("-c:a", "flac")), ("in.mp4", ()), ("in.ts", ("-c:v", "libx264"))])
@pytest.mark.parametrize("output", ["out.mkv", "out.mp4"])
def test_late_video_keeps_its_place_against_the_sound(sr, short_segments, name, codecs, output):
    ffmpeg(*beep_at(0.6, 1), "-itsoffset", 0.28, *bars(0.6), *codecs, "-fps_mode", "passthrough", name)
    sr("video", name, "-o", output, *QUICK)
    assert beep_time(output) - times(output)[0] == pytest.approx(beep_time(name) - times(name)[0], abs=0.003)
    assert times(output)[0] < 0.5


@pytest.mark.parametrize("name", ["in.mkv", "in.mp4", "in.ts"])
def test_a_part_is_cut_with_its_sound(sr, name):
    ffmpeg(*bars(8), *beep_at(6.5, 8), "-c:v", "libx264", "-g", 40, name)
    sr("video", name, "-o", "out.mkv", "--start", "0:06", "--duration", 1, "--scale", 1, "--codec", "ffv1", *QUICK)
    source, result = plane(name), plane("out.mkv")
    first = next(i for i, frame in enumerate(source) if np.array_equal(frame, result[0]))
    assert first == 150 and len(result) == 25
    assert beep_time("out.mkv") - times("out.mkv")[0] == pytest.approx(beep_time(name) - times(name)[first], abs=0.003)
    sound = [time for _, time, _ in packets("out.mkv", "audio")]
    assert sound[0] < 0.06 and 0.9 < sound[-1] < 1.06


def test_streams_chapters_and_tags_are_copied(sr):
    Path("a.srt").write_text(SUBTITLE)
    Path("font.ttf").write_bytes(b"glyphs")
    Path("tags").write_text(";FFMETADATA1\ntitle=a 'b' [c]\n[CHAPTER]\nTIMEBASE=1/10\nSTART=1\nEND=3\ntitle=Opening\n")
    ffmpeg(
        *(
            *bars(),
            *tone(),
            "-i",
            "a.srt",
            "-i",
            "tags",
            "-map",
            0,
            "-map",
            1,
            "-map",
            1,
            "-map",
            2,
            "-map_metadata",
            3,
        ),
        *("-c:a", "flac", "-metadata:s:v", "language=jpn", "-metadata:s:a:1", "language=swe", "-disposition:a:0", 0),
        *("-disposition:a:1", "default", "-disposition:s", "forced", "-attach", "font.ttf"),
        *("-metadata:s:t", "mimetype=font/ttf", "in.mkv"),
    )
    assert sr("video", "in.mkv", "-o", "out.mkv", *QUICK).err == ""
    for kind in "audio", "subtitle":
        assert packets("out.mkv", kind) == packets("in.mkv", kind)
    with av.open("in.mkv") as before, av.open("out.mkv") as after:
        assert after.metadata["title"] == "a 'b' [c]"
        assert after.chapters() == before.chapters()
        assert [(s.type, s.language, s.disposition) for s in after.streams] == [
            (s.type, s.language, s.disposition) for s in before.streams
        ]
        assert after.streams[-1].data == b"glyphs"


def test_cover_art_is_not_taken_for_the_video(sr):
    ffmpeg(*bars(0.04, "200x200"), "cover.png")
    ffmpeg(
        "-i", "cover.png", *bars(), "-map", 1, "-map", 0, "-c:v:1", "copy", "-disposition:v:1", "attached_pic", "in.mp4"
    )
    sr("video", "in.mp4", "-o", "out.mp4", *QUICK)
    with av.open("out.mp4") as file:
        assert [s.codec_context.width for s in file.streams.video] == [192, 200]


def test_streams_that_do_not_fit_are_converted_or_dropped(sr):
    Path("a.srt").write_text(SUBTITLE)
    Path("font.ttf").write_bytes(b"glyphs")
    ffmpeg(
        *bars(),
        *tone(),
        "-i",
        "a.srt",
        "-c:a",
        "wmav2",
        "-attach",
        "font.ttf",
        "-metadata:s:t",
        "mimetype=font/ttf",
        "in.mkv",
    )
    said = sr("video", "in.mkv", "-o", "out.mp4", *QUICK).err
    assert "converted to aac" in said and "converted to mov_text" in said and "attachment stream 3" in said
    assert packets("out.mp4", "audio") and any(b"hello" in data for *_, data in packets("out.mp4", "subtitle"))


def test_a_long_last_frame_keeps_its_length(sr):
    ffmpeg(*bars(0.2), "-final_delay", 150, "in.gif")
    sr("video", "in.gif", "-o", "out.mp4", *QUICK)
    with av.open("out.mp4") as file:
        assert file.duration / 1e6 == pytest.approx(1.66, abs=0.01)


def test_recordings_joined_end_to_end_play_on(sr, short_segments):
    ffmpeg(*bars(1), *beep_at(5, 1), "-c:v", "libx264", "a.ts")
    ffmpeg(*bars(1, "128x96"), *beep_at(0.5, 1), "-c:v", "libx264", "b.ts")
    Path("in.ts").write_bytes(Path("a.ts").read_bytes() + Path("b.ts").read_bytes())
    assert "changes size" in sr("video", "in.ts", "-o", "out.mkv", *QUICK).err
    np.testing.assert_allclose(np.diff(times("out.mkv")), [0.04] * 49, atol=0.001)
    assert beep_time("out.mkv") - times("out.mkv")[25] == pytest.approx(0.5, abs=0.04)
