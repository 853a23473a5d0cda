"""Wherever a file's clock restarts, its sound, its subtitles and its cuts stay with the picture."""

import subprocess
from fractions import Fraction
from functools import cache
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.clips import QUICK, SR, bars, decode, ffmpeg, length, packets, plane, times, tone, write_y4m
from tests.scenes import pan

AS_IT_IS = *QUICK, "--scale", 1, "--overwrite"
SOUND = {"dvd": "ac3", "mpegts": "mp2"}


@cache
def cell(muxer, frames, extra_sound, tracks, offset, codec=None):
    """A recording whose sixth frame is white, with a beep at that moment in each track."""
    picture = f"color=black:64x48:25,trim=end_frame={frames},drawbox=c=white:t=fill:enable='eq(n,5)'"
    beep = f"aevalsrc='between(t,0.2,0.24)*sin(6000*t)':s=48000:d={frames / 25 + extra_sound}"
    inputs = "-f", "lavfi", "-i", picture, "-f", "lavfi", "-i", beep, "-map", 0, *["-map", 1] * tracks
    coding = "-c:v", "mpeg2video", "-bf", 2, "-c:a", codec or SOUND[muxer], "-output_ts_offset", offset
    return ffmpeg(*inputs, *coding, "-f", muxer, "-")


def flashes(path):
    return [frame.time for frame in decode(path) if frame.to_ndarray()[0, 0] > 128]


def beeps(path, track=0, by_counting=False):
    """When each beep starts: by the timestamps, or as a player would have it that only counts samples."""
    with av.open(path) as file:
        frames = list(file.decode(audio=track))
    starts = (
        frames[0].time + np.cumsum([0] + [frame.samples for frame in frames]) / 48000
        if by_counting and frames
        else None
    )
    loud = []
    for index, frame in enumerate(frames):
        samples = frame.to_ndarray()[0][:: 1 if frame.format.is_planar else len(frame.layout.channels)]
        peak = np.iinfo(samples.dtype).max if samples.dtype.kind == "i" else 1
        if (found := np.flatnonzero(np.abs(samples) > 0.3 * peak)).size:
            loud.append((starts[index] if by_counting else frame.time) + found[0] / 48000)
    return [time for before, time in zip([-1, *loud], loud, strict=False) if time - before > 0.2]


cells = st.tuples(st.sampled_from([20, 60]), st.sampled_from([-0.15, 0, 0.1]), st.sampled_from([0, 0, 300]))


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(list(SOUND)), st.lists(cells, min_size=2, max_size=5), st.integers(1, 2), st.integers(0, 4))
def test_sound_stays_with_the_picture_over_any_cells_tracks_and_cuts(sr, muxer, chosen, tracks, skipped):
    Path("in.mpg").write_bytes(b"".join(cell(muxer, frames, extra, tracks, offset) for frames, extra, offset in chosen))
    skipped %= len(chosen)
    start = sum(frames for frames, *_ in chosen[:skipped]) / 25
    sr("video", "in.mpg", "-o", "out.mkv", *AS_IT_IS, *["--start", start] * bool(skipped))
    assert len(flashes("out.mkv")) == len(chosen) - skipped
    for track in range(tracks):
        assert beeps("out.mkv", track) == pytest.approx(flashes("out.mkv"), abs=0.035)
        assert beeps("out.mkv", track, by_counting=True) == pytest.approx(flashes("out.mkv"), abs=0.035)


@pytest.mark.parametrize(
    "codec, output", [("pcm_dvd", "out.mkv"), ("mp2", "out.mp4"), ("ac3", "out.mp4"), ("ac3", "out.avi")]
)
def test_any_sound_follows_the_clock_into_any_format(sr, codec, output):
    Path("in.vob").write_bytes(cell("dvd", 20, -0.15, 1, 0, codec) * 5)
    sr("video", "in.vob", "-o", output, *AS_IT_IS)
    assert beeps(output, by_counting=True) == pytest.approx(flashes(output), abs=0.06)


def test_a_track_may_be_missing_from_a_logo(sr):
    Path("in.vob").write_bytes(b"".join(cell("dvd", 60, 0, tracks, 0) for tracks in (1, 2, 1, 2)))
    sr("video", "in.vob", "-o", "out.mkv", *AS_IT_IS)
    assert beeps("out.mkv", 1) == pytest.approx(flashes("out.mkv")[1::2], abs=0.035)


@pytest.mark.parametrize("source", ["-", "in.ts"])
def test_pipes_keep_the_same_clock(source):
    Path("in.ts").write_bytes(data := cell("mpegts", 20, -0.15, 1, 0) * 6)
    words = [*SR, "video", source, "-o", "-", "--format", "mkv", *map(str, AS_IT_IS)]
    Path("out.mkv").write_bytes(subprocess.run(words, input=data, capture_output=True, check=True).stdout)
    assert len(flashes("out.mkv")) == 6 and beeps("out.mkv") == pytest.approx(flashes("out.mkv"), abs=0.035)


def test_a_still_is_taken_from_past_a_restart(sr):
    Path("in.vob").write_bytes(cell("dvd", 60, 0, 1, 0) * 3)
    sr("image", "in.vob", "-o", "out.png", "--at", 5.03, *QUICK)
    assert decode("out.png")[0].to_ndarray(format="gray").mean() > 200
    assert "ends before" in sr("image", "in.vob", "-o", "late.png", "--at", 9, *QUICK, code=1).err


def test_a_recording_that_was_cut_anywhere_is_joined_whole_or_else_warned_of(sr):
    data = ffmpeg(
        *bars(2), *tone(2), "-c:v", "libx264", "-g", 25, "-sc_threshold", 0, "-c:a", "ac3", "-f", "mpegts", "-"
    )
    cut = len(data) // 3 // 188 * 188
    for name, part in ("1.ts", data[:cut]), ("2.ts", data[cut:]), ("whole.ts", data):
        Path(name).write_bytes(part)
    assert "--join" in sr("video", "2.ts", "-o", "half.mkv", *AS_IT_IS).err
    assert sr("video", "1.ts", "2.ts", "--join", "-o", "out.mkv", *AS_IT_IS).err == ""
    assert len(decode("out.mkv")) == 50
    assert [data for *_, data in packets("out.mkv", "audio")] == [data for *_, data in packets("whole.ts", "audio")]


PARTS = {
    "a.mp4": "-c:v libx264 -c:a aac",
    "b.mp4": "-c:v libx264 -c:a aac -video_track_timescale 90000 -preset ultrafast",
    "c.mkv": "-c:v mpeg4 -c:a flac -ac 2",
    "d.ts": "-c:v mpeg2video -bf 2 -c:a mp2",
    "e.mov": "-c:v mjpeg -pix_fmt yuv420p -color_range tv -strict -1 -c:a pcm_s16le -s 32x24",
    "f.avi": "-c:v ffv1 -c:a pcm_s16le",
}


def part(name, frames, extra_sound=0):
    picture = f"color=black:64x48:25,trim=end_frame={frames},drawbox=c=white:t=fill:enable='eq(n,5)'"
    beep = f"aevalsrc='between(t,0.2,0.24)*sin(6000*t)':s=48000:d={frames / 25 + extra_sound}"
    ffmpeg("-f", "lavfi", "-i", picture, "-f", "lavfi", "-i", beep, *PARTS[name[1:]].split(), name)
    return name


parts = st.tuples(st.sampled_from(list(PARTS)), st.sampled_from([16, 21]), st.sampled_from([-0.15, 0, 0.1, 1]))


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(parts, min_size=1, max_size=4), st.sampled_from(["mkv", "mp4", "avi"]), st.sampled_from([None, 0.1]))
def test_sound_stays_with_the_picture_over_any_parts_formats_and_cuts(sr, chosen, suffix, start):
    names = [part(f"{number}{name}", *lengths) for number, (name, *lengths) in enumerate(chosen)]
    sr("video", *names, "--join", "-o", output := f"out.{suffix}", *AS_IT_IS, *(["--start", start] if start else []))
    assert len(flashes(output)) == len(chosen)
    assert beeps(output, by_counting=suffix == "avi") == pytest.approx(
        flashes(output), abs=0.065 if suffix == "avi" else 0.035
    )


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.tuples(st.sampled_from([10, 25, 30, 60]), st.integers(5, 25)), min_size=1, max_size=4),
    st.sampled_from(["avi", "y4m", "ogv", "mp4"]),
)
def test_no_frame_moves_in_time_to_fit_a_format(sr, stretches, suffix):
    moments = np.cumsum([0, *(1 / rate for rate, count in stretches for _ in range(count))])[:-1]
    with av.open("in.nut", "w") as file:
        stream = file.add_stream("rawvideo", 25, width=32, height=32, pix_fmt="yuv420p", time_base=Fraction(1, 6000))
        for number, moment in enumerate(moments):  # each frame's level tells its number
            frame = av.VideoFrame.from_ndarray(np.full((48, 32), 20 + 2 * number, "u1"), "yuv420p")
            frame.pts, frame.time_base = round(6000 * moment), Fraction(1, 6000)
            file.mux(stream.encode(frame))
    sr("video", "in.nut", "-o", output := f"out.{suffix}", *AS_IT_IS)
    numbers, firsts = np.unique(((plane(output).mean((1, 2)) - 20) / 2).round().astype(int), return_index=True)
    with av.open(output) as file:
        period = 1 / float(file.streams.video[0].base_rate)
    assert numbers[-1] >= len(moments) - 7
    assert times(output)[firsts] == pytest.approx(moments[numbers], abs=0.001 if suffix == "mp4" else period)


@pytest.mark.parametrize("rate", ["60", "60000/1001", "24000/1001"])
def test_an_even_rate_in_matroska_stays_even_and_exact(sr, rate):
    ffmpeg(*bars(1, rate=rate), *tone(1), "-c:a", "aac", "in.mkv")
    sr("video", "in.mkv", "-o", "out.mp4", *AS_IT_IS)
    assert np.diff(times("out.mp4")) == pytest.approx(float(1 / Fraction(rate)), abs=1e-6)


@pytest.mark.parametrize("rate", [16, 18])
def test_film_at_an_odd_rate_in_fields_keeps_its_length_and_is_found_by_dedupe(sr, rate):
    write_y4m("film.y4m", pan(64, 96, 128, speed=(0, 3)))
    tape = "-vf", "format=yuv420p,fps=50,interlace=lowpass=0", "-c:v", "ffv1"
    ffmpeg("-r", rate, "-i", "film.y4m", *tape, "in.mkv")
    sr("video", "in.mkv", "-o", "out.avi", *AS_IT_IS)
    sr("video", "in.mkv", "-o", "out.mp4", "--dedupe", *AS_IT_IS)
    assert times("out.avi")[-1] == pytest.approx(63.5 / rate, abs=0.08)
    assert times("out.mp4") == pytest.approx(np.arange(64) / rate, abs=0.002)


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_each_field_that_hevc_codes_apart_becomes_a_frame(sr, order):
    fields = "-vf", f"interlace={order}:lowpass=0,separatefields,setsar=1", "-pix_fmt", "yuv420p10le"
    coding = "-c:v", "libx265", "-x265-params", f"interlace={order}:log-level=0"
    ffmpeg(*bars(0.8, "192x144", "60000/1001"), *fields, *coding, "in.mkv")
    sr("video", "in.mkv", "-o", "out.mp4", *AS_IT_IS)
    assert times("out.mp4") == pytest.approx(np.arange(48) * 1.001 / 60, abs=1e-5)


def test_a_duration_may_end_inside_a_frame(sr):
    ffmpeg(*bars(1), *tone(1), "in.mp4")
    sr("video", "in.mp4", "-o", "out.mp4", "--interpolate", 120, "--duration", 0.49, *AS_IT_IS)
    assert length("out.mp4") == pytest.approx(0.52, abs=0.02)
