"""What cannot work is refused in a line, before any work, and leaves nothing behind."""

import os
import sys
from pathlib import Path

import pytest

from tests.clips import QUICK, bars, decode, ffmpeg, tone
from vsr_cli.planning import limits


@pytest.fixture(autouse=True)
def clip(scratch):
    ffmpeg(*bars(0.2), "in.mp4")


@pytest.mark.parametrize(
    "words, code, hint",
    [
        ("missing.mp4 -o out.mp4", 1, "missing.mp4: cannot be read: No such file"),
        ("in.mp4 -o nowhere/out.mp4", 1, "nowhere/out.mp4: cannot be written"),
        ("in.mp4 -o in.mp4 --overwrite", 1, "is the input"),
        ("in.mp4 -o out.xyz", 2, "out.xyz: not a video format"),
        ("in.mp4 -o out.png", 2, "numbered name"),
        ("in.mp4 -o out.mp4 --codec libx2644", 2, "did you mean 'libx264'"),
        ("in.mp4 -o out.webm --codec libx264", 1, "out.webm: cannot be written"),
        ("in.mp4 -o out.mp4 --encoder-option presett=slow", 2, "did you mean 'preset'"),
        ("in.mp4 -o out.mp4 --encoder-option preset=glacial", 1, "glacial"),
        ("in.mp4 -o out.mp4 --encoder-option vf=null", 2, "no option 'vf'"),
        ("in.mp4 -o out.mkv --codec ffv1 --crf 3", 2, "no --crf"),
        ("in.mp4 -o out.mp4 --ffmpeg no-such-ffmpeg", 1, "no-such-ffmpeg: no such program"),
        ("in.mp4 -o out.mp4 --scale 9", 2, "from 1 to 8"),
        ("in.mp4 -o out.mp4 --scale nan", 2, "from 1 to 8"),
        ("in.mp4 -o out.mp4 --scale 2 --size 200x-1", 2, "not both"),
        ("in.mp4 -o out.mp4 --size 20x-1", 1, "not a scale from 1 to 8"),
        ("in.mp4 -o out.mp4 --method hubber", 2, "did you mean 'huber'"),
        ("in.mp4 -o out.mp4 --method huber --set radios=2", 2, "did you mean 'radius'"),
        ("in.mp4 -o out.mp4 --method lanczos --noise 3", 2, "lanczos cannot use --noise"),
        ("in.mp4 -o out.mp4 --sampling point --scale 1.5", 2, "whole scale"),
        ("in.mp4 -o out.mp4 --blur gaussian", 2, "gaussian:SIGMA"),
        ("in.mp4 -o out.mp4 --start 9", 1, "no frames in that range"),
        ("in.mp4", 2, "--output"),
    ],
)
def test_refusal(sr, words, code, hint):
    said = sr("video", *words.split(), code=code)
    assert hint in said.err and said.err.count("\n") == 1 and said.out == ""
    assert os.listdir() == ["in.mp4"]


def test_what_is_not_video_is_named(sr):
    Path("empty.mp4").touch()
    Path("notes.txt").write_text("plain words\n" * 200)
    Path("unfinished.mp4").write_bytes(Path("in.mp4").read_bytes()[:2000])
    Path("list.m3u8").write_text("#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nfile:gone.ts\n#EXT-X-ENDLIST\n")
    ffmpeg(*tone(), "song.m4a")
    causes = {
        "empty.mp4": "empty",
        "notes.txt": "no video",
        "unfinished.mp4": "index",
        "song.m4a": "no video",
        "list.m3u8": "not a video",
    }
    for name, cause in causes.items():
        said = sr("video", name, "-o", "out.mp4", code=1).err
        assert said.startswith(f"sr: {name}: ") and cause in said
    assert len(os.listdir()) == 6


def test_nothing_is_replaced_unasked(sr):
    Path("out.mp4").write_text("mine")
    assert "--overwrite" in sr("video", "in.mp4", "-o", "out.mp4", code=1).err
    sr("video", "in.mp4", "-o", "out.mp4", "--skip-existing")
    assert Path("out.mp4").read_text() == "mine"
    os.link("in.mp4", "twin.mp4")
    assert "is the input" in sr("video", "in.mp4", "-o", "twin.mp4", "--overwrite", code=1).err
    sr("video", "in.mp4", "-o", "out.mp4", "--overwrite", *QUICK)
    assert decode("out.mp4")[0].width == 192


def test_sizes_past_the_limits_are_named(sr, monkeypatch):
    ffmpeg(*bars(0.04, "2100x16"), "wide.mp4")
    assert "16800x128" in sr("video", "wide.mp4", "-o", "out.mp4", "--scale", 8, code=1).err
    monkeypatch.setattr(limits, "memory", lambda: 10**8)
    assert "192x128 needs about" in sr("video", "in.mp4", "-o", "out.mp4", code=1).err


@pytest.mark.parametrize(
    "name",
    ["夏 [red] #1.MP4", "12:30.mp4", "50%d it's;.mp4", "./-y.mp4", "a\nb.mp4", "caf\udce9.mp4", "n" * 240 + ".mp4"],
)
def test_names_are_only_text(sr, name):
    if os.name == "nt" and (":" in name or not name.isprintable()):
        pytest.skip("Windows has no such names")
    if sys.platform == "darwin" and "\udce9" in name:
        pytest.skip("APFS takes only names in UTF-8")
    os.rename("in.mp4", name)
    assert sr("video", name, "-o", f"{name}.mkv", *QUICK).err == ""
    os.rename(f"{name}.mkv", "out.mkv")
    assert len(decode("out.mkv")) == 5 and len(os.listdir()) == 2


def test_a_name_cannot_write_to_the_terminal(sr):
    assert "\\x1b[2Jgone.mp4" in sr("video", "\x1b[2Jgone.mp4", "-o", "out.mp4", code=1).err


def test_a_size_past_the_encoders_own_limit_is_named(sr):
    ffmpeg(*bars(0.04, "1100x16"), "wide.mp4")
    assert "8800x128" in sr("video", "wide.mp4", "-o", "out.avi", "--scale", 8, code=1).err
