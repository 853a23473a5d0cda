import select
import socket
from pathlib import Path

import numpy as np
import pytest

from tests.clips import QUICK, bars, beep_at, beep_time, decode, ffmpeg, plane, times, write_y4m
from tests.scenes import pan, psnr
from vsr_cli.planning import stored

pytestmark = pytest.mark.end_to_end

MOVING = pan(24, 64, 96, speed=(0.3, 2)).round()
LOSSLESS = "--scale", 1, "--codec", "ffv1", *QUICK


@pytest.mark.parametrize("order", ["top", "bottom"])
def test_each_field_becomes_a_frame_in_its_place(sr, monkeypatch, order):
    write_y4m("truth.y4m", MOVING)
    ffmpeg("-i", "truth.y4m", "-vf", f"tinterlace=interleave_{order}", "-c:v", "ffv1", "in.mkv")
    sr("video", "in.mkv", "-o", "whole.mkv", *LOSSLESS)
    assert psnr(plane("whole.mkv"), MOVING) > 27 and not decode("whole.mkv")[0].interlaced_frame
    np.testing.assert_allclose(times("whole.mkv"), times("truth.y4m"), atol=0.001)
    monkeypatch.setattr(stored, "_LONGEST", 6)
    sr("video", "in.mkv", "-o", "parts.mkv", *LOSSLESS)
    np.testing.assert_array_equal(plane("parts.mkv"), plane("whole.mkv"))
    sr("video", "in.mkv", "-o", "off.mkv", "--deinterlace", "off", *LOSSLESS)
    np.testing.assert_array_equal(plane("off.mkv"), plane("in.mkv"))


def test_combs_are_found_without_a_flag_and_against_one(sr):
    write_y4m("truth.y4m", MOVING)
    ffmpeg("-i", "truth.y4m", "-vf", "tinterlace=interleave_bottom,setfield=prog", "marked.y4m")
    Path("silent.y4m").write_bytes(Path("marked.y4m").read_bytes().replace(b" Ip ", b" I? ", 1))
    sr("video", "marked.y4m", "-o", "left.mkv", "--deinterlace", "off", *LOSSLESS)
    np.testing.assert_array_equal(plane("left.mkv"), plane("marked.y4m"))
    for name, choice in ("silent", "auto"), ("marked", "auto"):
        sr("video", f"{name}.y4m", "-o", f"{name}.mkv", "--deinterlace", choice, *LOSSLESS)
        assert psnr(plane(f"{name}.mkv"), MOVING) > 27


def test_progressive_frames_flagged_as_interlaced_are_left_whole(sr):
    write_y4m("truth.y4m", MOVING)
    ffmpeg("-i", "truth.y4m", "-vf", "setfield=tff", "-c:v", "ffv1", "in.mkv")
    sr("video", "in.mkv", "-o", "out.mkv", *LOSSLESS)
    np.testing.assert_array_equal(plane("out.mkv"), MOVING.clip(0, 255))


@pytest.mark.parametrize(
    "name, options",
    [("in.mp4", "-movflags +faststart"), ("in.mkv", "-c:a flac"), ("in.avi", "-c:a pcm_s16le"), ("in.y4m", "-an")],
)
def test_a_cut_off_file_fails_unless_salvaged(sr, name, options):
    ffmpeg(*bars(4), *beep_at(0.7, 4), *options.split(), name)
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: len(data) * 5 // 8 + 1])
    assert "--salvage" in sr("video", name, "-o", "out.mkv", *QUICK, code=1).err
    assert not Path("out.mkv").exists()
    assert "is damaged" in sr("video", name, "-o", "out.mkv", "--salvage", *QUICK).err
    assert 25 < len(decode("out.mkv")) < 85
    if name != "in.y4m":
        assert beep_time("out.mkv") - times("out.mkv")[0] == pytest.approx(0.7, abs=0.005)


def test_frames_after_a_hole_keep_their_times(sr, monkeypatch):
    monkeypatch.setattr(stored, "_LONGEST", 20)
    ffmpeg(*bars(4), *beep_at(3.5, 4), "-g", 10, "-movflags", "+faststart", "in.mp4")
    data = bytearray(Path("in.mp4").read_bytes())
    data[len(data) // 2 : len(data) // 2 + 3000] = bytes(3000)
    Path("in.mp4").write_bytes(data)
    assert "--salvage" in sr("video", "in.mp4", "-o", "out.mp4", *QUICK, code=1).err
    sr("video", "in.mp4", "-o", "out.mp4", "--salvage", *QUICK)
    assert 80 < len(times("out.mp4")) < 100 and times("out.mp4")[-1] == pytest.approx(3.96)


def test_the_network_is_never_asked(sr):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        Path("list.m3u8").write_text(f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{address}\n#EXT-X-ENDLIST\n")
        Path("list.mp4").write_text(f"ffconcat version 1.0\nfile '{address}'\n")
        for name in "list.m3u8", "list.mp4", address:
            assert "network" in sr("video", name, "-o", "out.mp4", code=1).err
        assert select.select([server], [], [], 0)[0] == []
