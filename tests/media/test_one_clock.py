"""Wherever a file's clock restarts, its sound, its subtitles and its cuts stay with the picture."""

import subprocess
from functools import cache
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.clips import QUICK, SR, bars, decode, ffmpeg, length, packets, tone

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


def test_parts_with_an_index_are_joined_if_they_are_alike(sr):
    for name, size in ("it's 1.mp4", "96x64"), ("2.mp4", "96x64"), ("3.mp4", "64x64"):
        ffmpeg(*bars(0.8, size), *tone(0.8), name)
    sr("video", "it's 1.mp4", "2.mp4", "--join", "-o", "out.mp4", *AS_IT_IS)
    assert len(decode("out.mp4")) == 40 and length("out.mp4") == pytest.approx(1.6, abs=0.1)
    assert packets("out.mp4", "audio")[-1][1] == pytest.approx(1.6, abs=0.1)
    assert "3.mp4: has other" in sr("video", "2.mp4", "3.mp4", "--join", "-o", "no.mp4", *AS_IT_IS, code=1).err
