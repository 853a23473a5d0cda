"""--join gives every part whole, as it would be alone, or refuses it by name."""

import os
import zlib
from pathlib import Path

import av
import numpy as np
import pytest

from tests.clips import QUICK, bars, codecs, decode, ffmpeg, length, packets, plane, tone
from vsr_cli.planning import stored

AS_IT_IS = *QUICK, "--scale", 1, "--overwrite"
JOINED = "--join", "-o", "out.mkv", "--codec", "ffv1", *AS_IT_IS


def test_parts_with_other_codec_settings_are_each_decoded_by_their_own_in_every_segment(sr, monkeypatch):
    for name, preset in ("it's 1.mp4", "medium"), ("2.mp4", "ultrafast"):
        ffmpeg(
            *bars(1.2), *tone(1.2), "-c:v", "libx265", "-preset", preset, "-g", 12, "-x265-params", "log-level=0", name
        )
    monkeypatch.setattr(stored, "_LONGEST", 8)
    assert sr("video", "it's 1.mp4", "2.mp4", *JOINED).err == ""
    np.testing.assert_array_equal(plane("out.mkv"), np.concatenate([plane("it's 1.mp4"), plane("2.mp4")]))
    assert codecs("out.mkv", "audio") == ["aac"] and length("out.mkv") == pytest.approx(2.4, abs=0.06)


def test_a_folder_is_joined_in_the_order_of_its_numbers_with_its_tags_and_all_chapters(sr):
    os.mkdir("parts")
    for number in 10, 9, 2:
        Path("meta").write_text(
            f";FFMETADATA1\ntitle=T{number}\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=4\ntitle=a\\={number}\n"
        )
        tags = "-i", "meta", "-map_metadata", 1, "-metadata", "creation_time=2001-02-03T04:05:06Z"
        ffmpeg(*bars(), *tags, f"parts/part{number}.mkv")
    sr("video", "parts", *JOINED)
    with av.open("out.mkv") as file:
        assert (file.metadata["title"], file.metadata["creation_time"][:10]) == ("T2", "2001-02-03")
        chapters = [(float(each["start"] * each["time_base"]), each["metadata"]["title"]) for each in file.chapters()]
    assert chapters == [(0, "a=2"), (0.4, "a=9"), (0.8, "a=10")]


@pytest.mark.parametrize(
    "degrees, stored_as", [(180, "hflip,vflip"), (90, "transpose=clock"), (-90, "transpose=cclock")]
)
def test_a_part_that_is_turned_is_shown_upright(sr, degrees, stored_as):
    ffmpeg(*bars(0.08), "-qp", 0, "a.mp4")
    ffmpeg(*bars(0.04), "-vf", stored_as, "-qp", 0, "stored.mp4")
    ffmpeg("-display_rotation", degrees, "-i", "stored.mp4", "-c", "copy", "b.mp4")
    sr("video", "a.mp4", "b.mp4", *JOINED)
    np.testing.assert_array_equal(plane("out.mkv")[2], plane("a.mp4")[0])


@pytest.mark.parametrize(
    "options, cause",
    [
        ("-color_trc smpte2084 -color_primaries bt2020", "colour space"),
        ("-color_range pc", "range"),
        ("-c:a aac", "audio stream"),
    ],
)
def test_a_part_that_would_be_falsified_is_refused(sr, options, cause):
    ffmpeg(*bars(), "a.mkv")
    tags = "setparams=color_trc=smpte2084:color_primaries=bt2020" if "2020" in options else "null"
    ffmpeg(*bars(), *(tone() if "aac" in options else ()), "-vf", tags, *options.split(), "b.mkv")
    said = sr("video", "a.mkv", "b.mkv", *JOINED, code=1).err
    assert said.startswith("sr: b.mkv") and cause in said


def test_a_part_that_is_cut_off_is_refused_unless_salvaged(sr):
    for name in "a.mkv", "b.mkv":
        ffmpeg(*bars(3), "-c:v", "ffv1", name)
    os.truncate("a.mkv", os.path.getsize("a.mkv") // 2)
    assert "a.mkv: damaged" in sr("video", "a.mkv", "b.mkv", *JOINED, code=1).err
    sr("video", "a.mkv", "b.mkv", "--salvage", *JOINED)
    np.testing.assert_array_equal(plane("out.mkv")[-75:], plane("b.mkv"))


def test_latm_that_goes_from_stereo_to_surround_keeps_all_its_channels(sr):
    latm = *bars(1), *tone(1), "-c:a", "aac", "-mpegts_flags", "latm", "-f", "mpegts"
    Path("in.ts").write_bytes(ffmpeg(*latm, "-ac", 2, "-") + ffmpeg(*latm, "-ac", 6, "-output_ts_offset", 1.04, "-"))
    sr("video", "in.ts", "-o", "out.mkv", *AS_IT_IS)
    with av.open("out.mkv") as file:
        frames = list(file.decode(audio=0))
    assert frames[0].layout.nb_channels == 6
    assert sum(frame.samples / frame.sample_rate for frame in frames) == pytest.approx(2.05, abs=0.06)


def listing(data, entry):
    """A transport stream whose programme lists one more stream, which is never sent."""
    result = bytearray(data)
    for at in range(0, len(data), 188):
        if int.from_bytes(data[at + 1 : at + 3]) & 0x1FFF == 0x1000:
            size = int.from_bytes(data[at + 6 : at + 8]) & 0xFFF
            table = b"\2" + (0xB000 + size + len(entry)).to_bytes(2) + data[at + 8 : at + 4 + size] + entry
            mirrored = zlib.crc32(bytes(int(f"{byte:08b}"[::-1], 2) for byte in table)) ^ 0xFFFFFFFF
            result[at + 5 : at + 188] = (table + int(f"{mirrored:032b}"[::-1], 2).to_bytes(4)).ljust(183, b"\xff")
    return result


ENTRIES = {
    "audio description": b"\x04\xe2\x00\xf0\x00",
    "teletext": b"\x06\xe2\x00\xf0\x07\x56\x05fra\x10\x88",
    "ARIB captions": b"\x06\xe2\x00\xf0\x08\x52\x01\x30\xfd\x03\x00\x08\x3d",
}


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_broadcast_may_list_a_track_that_it_does_not_send(sr, entry):
    data = listing(ffmpeg(*bars(1), *tone(1), "-c:a", "mp2", "-f", "mpegts", "-"), ENTRIES[entry])
    Path("in.ts").write_bytes(data * 2)
    with av.open("in.ts") as file:
        assert len(file.streams) == 3
    sr("video", "in.ts", "-o", "out.mkv", *AS_IT_IS)
    assert len(decode("out.mkv")) == 50 and packets("out.mkv", "audio")[-1][1] == pytest.approx(2, abs=0.06)
