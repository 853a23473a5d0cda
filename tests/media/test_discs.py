"""Discs, tapes and broadcasts."""

import json
import os
import struct
from pathlib import Path

import av
import numpy as np
import pytest

from tests.clips import QUICK, bars, beep_at, beep_time, codecs, decode, ffmpeg, packets, plane, times, tone, write_y4m
from tests.scenes import noisy, pan
from vsr_cli.media.input.decode import Reader, SeekPoint, frames_from
from vsr_cli.media.input.location import locate

DVD = "-c:v", "mpeg2video", "-bf", 2, "-q:v", 8, "-c:a", "ac3", "-ar", 48000, "-f", "dvd"
FIELDS = "-c:v", "mpeg2video", "-q:v", 2, "-flags", "+ilme+ildct"
AS_IT_IS = *QUICK, "--scale", 1


def disc(name, *seconds):
    """A title of each length, cut into two files, and a menu."""
    folder = Path(name, "VIDEO_TS")
    folder.mkdir(parents=True)
    for number, each in enumerate(seconds, 1):
        data = ffmpeg(*bars(each, "176x144"), *tone(each), *DVD, "-")
        cut = len(data) // 4096 * 2048
        for part, content in enumerate((data[:cut], data[:cut], data[cut:])):
            (folder / f"VTS_{number:02}_{part}.VOB").write_bytes(content)
    return folder


def subtitle(path, canvas, box, start):
    """A white box in Blu-ray's format, shown for a second."""
    left, top, width, height = box
    lines = (bytes([0, 0xC0 | width >> 8, width & 255, 1]) + bytes(2)) * height
    window, head = b"\1\0" + struct.pack(">4H", *box), struct.pack(">2HB", *canvas, 0x10)
    shown = {
        0x16: head + b"\0\0\x80\0\0\1" + bytes(4) + struct.pack(">2H", left, top),
        0x17: window,
        0x14: bytes([0, 0, 1, 235, 128, 128, 255]),
        0x15: b"\0\0\0\xc0" + (len(lines) + 4).to_bytes(3) + struct.pack(">2H", width, height) + lines,
        0x80: b"",
    }
    sets = (start, shown), (start + 1, {0x16: head + b"\0\1" + bytes(4), 0x17: window, 0x80: b""})
    segments = ((round(90_000 * time), kind, body) for time, each in sets for kind, body in each.items())
    Path(path).write_bytes(b"".join(struct.pack(">2s2IBH", b"PG", t, 0, k, len(b)) + b for t, k, b in segments))


@pytest.mark.parametrize("inside", ["/VIDEO_TS", "", "/VIDEO_TS/"])
def test_a_disc_gives_its_longest_title_whole(sr, inside):
    folder = "it's a & b" if os.name == "nt" else "it's a | b"  # Windows has no names with a bar
    disc(folder, 0.6, 1.6, 1)
    (warning,) = sr("video", folder + inside, "-o", "out.mkv", *AS_IT_IS).err.splitlines()
    assert "only title 2 is taken, and not 1, 3" in warning
    assert len(decode("out.mkv")) == 40 and codecs("out.mkv", "audio") == ["ac3"]


def test_titles_are_listed_and_chosen(sr):
    folder = disc("trip", 0.6, 1.6)
    assert "Titles: 1 (1 s), 2 (2 s, chosen)." in sr("video", folder, "-o", "out.mkv", "--dry-run", *QUICK).out
    sr("video", folder, "-o", "out.mkv", "--title", 1, *QUICK)
    assert len(decode("out.mkv")) == 15
    assert "has no title 7; it has 1, 2" in sr("video", folder, "-o", "other.mkv", "--title", 7, code=1).err


def test_discs_in_a_collection_are_named_after_their_folders(sr):
    for name in "in/1998", "in/old/1999":
        disc(name, 0.4)
    sr("video", "in", "-o", "out", "--recursive", *QUICK)
    assert sorted(path.as_posix() for path in Path("out").rglob("*.mkv")) == ["out/1998.mkv", "out/old/1999.mkv"]


def test_an_encrypted_disc_is_refused(sr):
    part = disc("film", 0.6) / "VTS_01_1.VOB"
    data = bytearray(part.read_bytes())
    for sector in range(0, len(data), 2048):
        data[sector + 20] |= 0x10 * (data[sector + 17] == 0xE0)
    part.write_bytes(data)
    for name in "film", part:
        assert "is encrypted" in sr("video", name, "-o", "out.mkv", code=1).err


def test_sound_and_subtitles_may_start_late(sr):
    subtitle("late.sup", (96, 64), (8, 40, 60, 12), 12)
    inputs = *bars(14, "96x64", 25), "-itsoffset", 9, *beep_at(1, 3), "-fix_sub_duration", "-i", "late.sup"
    ffmpeg("-copyts", *inputs, "-map", 0, "-map", 1, "-map", 2, "-c:s", "dvdsub", *DVD, "in.vob")
    sr("video", "in.vob", "-o", "out.mkv", *AS_IT_IS)
    first = times("out.mkv")[0]
    assert codecs("out.mkv", "audio") == ["ac3"] and beep_time("out.mkv") - first == pytest.approx(10, abs=0.05)
    assert packets("out.mkv", "subtitle")[0][1] - first == pytest.approx(12, abs=0.05)


@pytest.mark.parametrize("codec", ["mpeg2video", "libx264"])
@pytest.mark.parametrize("first, last", [(0.13, 0.77), (0.31, 0.9), (0, 0.52)])
def test_a_broadcast_may_start_and_stop_anywhere(sr, codec, first, last):
    data = ffmpeg(*bars(3, "320x240"), *tone(3), "-c:v", codec, "-b:v", "2M", "-g", 10, "-bf", 2, "-f", "mpegts", "-")
    Path("in.ts").write_bytes(data[int(first * len(data)) : int(last * len(data))])
    sr("video", "in.ts", "-o", "out.mkv", *AS_IT_IS)
    assert len(decode("out.mkv")) > 75 * (last - first) - 16


def test_a_scan_may_count_a_frame_that_was_cut_off():
    data = ffmpeg(*bars(2, "320x240"), "-c:v", "libx264", "-b:v", "2M", "-g", 10, "-bf", 2, "-f", "mpegts", "-")
    dropped = 0
    for share in np.linspace(0.5, 0.9, 12):
        Path("in.ts").write_bytes(data[: int(share * len(data))])
        with Reader(locate("in.ts", None, None, None), True) as reader:
            source, count = reader.probe(), len(list(reader)) + reader.cut_off
        dropped += reader.cut_off
        assert len(list(frames_from(source, True, None, SeekPoint(None, 0, 0, None), 0, count))) == count
    assert dropped


def test_the_sound_belongs_to_the_picture(sr):
    inputs = *bars(), *tone(), *bars(size="192x128"), *tone(), *(word for n in range(4) for word in ("-map", n))
    languages = "-metadata:s:a:0", "language=nld", "-metadata:s:a:1", "language=swe"
    ffmpeg(*inputs, *languages, "-program", "st=0:st=1", "-program", "st=2:st=3", "in.ts")
    assert "2 programmes" in sr("video", "in.ts", "-o", "out.mkv", *AS_IT_IS).err
    assert decode("out.mkv")[0].width == 192 and {language for language, *_ in packets("out.mkv", "audio")} == {"swe"}


@pytest.mark.parametrize("codec", ["dvdsub", "dvbsub", "copy"])
@pytest.mark.parametrize("top, wanted", [(100, 60), (170, 100)], ids=["inside", "in the bar"])
def test_picture_subtitles_follow_a_crop(sr, codec, top, wanted):
    subtitle("box.sup", (320, 200), (90, top, 120, 20), 0.1)
    inputs = "-copyts", "-f", "lavfi", "-i", "color=navy:s=320x200:d=1.2", *["-fix_sub_duration"] * (codec != "copy")
    ffmpeg(*inputs, "-i", "box.sup", "-map", 0, "-map", 1, "-c:s", codec, "in.mkv")
    sr("video", "in.mkv", "-o", "out.mkv", "--crop", "240x120+40+40", *QUICK)
    graph = "[0:s]scale=480:240[s];[0:v][s]overlay,trim=start=0.5,format=gray"
    shown = np.frombuffer(
        ffmpeg("-i", "out.mkv", "-filter_complex", graph, "-frames:v", 1, "-f", "rawvideo", "-"), "u1"
    )
    rows, columns = np.nonzero(shown.reshape(240, 480) > 150)
    assert [columns.min(), rows.min(), np.ptp(columns), np.ptp(rows)] == pytest.approx(
        [100, 2 * wanted, 240, 40], abs=4
    )


@pytest.mark.parametrize("flaw", ["torn lines", "night sky", "noisy bars"])
def test_black_bars_are_told_from_what_looks_like_them(sr, flaw):
    frames = np.pad(pan(6, 120, 160), [(0, 0), (40, 40), (0, 0)], constant_values=16)
    if flaw == "torn lines":
        frames[:, -5:, 20:130] = noisy(np.full((6, 5, 110), 90), 30)
    elif flaw == "night sky":
        frames[:, 40:90] = 21 + np.linspace(-1, 1, 160)
    else:
        frames = noisy(frames, 2.5)
    write_y4m("in.y4m", frames, *[np.full((6, 100, 80), 128)] * 2)
    sr(
        "video",
        "in.y4m",
        "-o",
        "out.y4m",
        "--crop",
        "auto",
        "--report",
        "report.json",
        "--deinterlace",
        "off",
        *AS_IT_IS,
    )
    assert json.loads(Path("report.json").read_text())["files"][0]["estimates"]["crop"] == "160x120+0+40"


def nearest(result, truth):
    return [int(np.abs(truth - frame).mean((1, 2)).argmin()) for frame in result]


def test_the_field_order_may_change_midway(sr):
    truth = pan(32, 96, 128, speed=(0.5, 1.9))
    for order, part in ("bff", truth[:16]), ("tff", truth[16:]):
        write_y4m("raw.y4m", part, *[np.full((16, 48, 64), 128)] * 2)
        ffmpeg("-r", 50, "-i", "raw.y4m", "-vf", f"interlace={order}:lowpass=0", *FIELDS, f"{order}.ts")
    Path("in.ts").write_bytes(Path("bff.ts").read_bytes() + Path("tff.ts").read_bytes())
    sr("video", "in.ts", "-o", "out.nut", *AS_IT_IS)
    assert np.mean(np.array(nearest(plane("out.nut"), truth)) == np.arange(32)) > 0.9


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_hevc_that_is_coded_as_fields_is_woven(sr, order):
    truth = pan(12, 128, 128, speed=(0.5, 1.9))
    write_y4m("raw.y4m", truth, *[np.full((12, 64, 64), 128)] * 2)
    coding = "-c:v", "libx265", "-x265-params", f"interlace={order}:log-level=0:crf=10"
    ffmpeg("-r", 50, "-i", "raw.y4m", "-vf", f"interlace={order}:lowpass=0,separatefields,setsar=1", *coding, "in.ts")
    sr("video", "in.ts", "-o", "out.nut", *AS_IT_IS)
    result, sampled = plane("out.nut"), np.s_[::2, int(order == "bff") :: 2]
    assert nearest(result, truth) == list(range(12)) and np.abs(result - truth)[sampled].mean() < 2


def test_a_ticker_over_film_is_not_combed(sr):
    truth = pan(20, 160, 192, speed=(0.6, 1.4)).repeat(2, 0)
    strip = pan(1, 24, 400, seed=3)[0]
    for time, frame in enumerate(truth):
        frame[120:144] = strip[:, 4 * time : 4 * time + 192]
    write_y4m("raw.y4m", truth, *[np.full((40, 80, 96), 128)] * 2)
    ffmpeg("-r", 50, "-i", "raw.y4m", "-vf", "interlace=lowpass=0", *FIELDS, "in.ts")
    sr("video", "in.ts", "-o", "out.nut", *AS_IT_IS)
    assert nearest(plane("out.nut")[:, 122:142], truth[:, 122:142]) == list(range(40))


def test_every_picture_of_an_odd_rate_inside_fields_survives(sr):
    truth = pan(56, 96, 128, speed=(0.5, 1.1))
    write_y4m("raw.y4m", truth, *[np.full((56, 48, 64), 128)] * 2)
    ffmpeg("-r", 28, "-i", "raw.y4m", "-vf", "fps=50,interlace=lowpass=0", *FIELDS, "in.ts")
    sr("video", "in.ts", "-o", "out.nut", *AS_IT_IS)
    assert len(set(nearest(plane("out.nut"), truth))) >= 55
    with av.open("out.nut") as file:
        assert file.duration / av.time_base == pytest.approx(2, abs=0.1)
