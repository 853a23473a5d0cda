"""What only Windows needs. Its rules are switched on here, so that these run everywhere."""

import os
import subprocess
from pathlib import Path

import pytest
from PIL import Image

from tests.clips import QUICK, SR, bars, ffmpeg
from vsr_cli.cli import windows
from vsr_cli.sinks import windows_files, workspace


@pytest.fixture(autouse=True)
def as_on_windows(monkeypatch):
    for module in windows, windows_files:
        monkeypatch.setattr(module, "IS_WINDOWS", True)


def save(*names):
    for width, name in enumerate(names, 8):
        Path(name).parent.mkdir(exist_ok=True)
        Image.new("L", (width, 8)).save(name)


def width(name):
    with Image.open(name) as image:
        return image.width


def test_only_inputs_are_expanded_and_only_if_no_file_has_that_name(sr):
    save("p[1].png", "p1.png", "keep1.png", "trip [2001]/a.png", "trip [2001]/b.png")
    sr("image", "p[1].png", "-o", "keep[1].png", "--overwrite", *QUICK)
    assert (width("keep[1].png"), width("keep1.png")) == (16, 10)
    sr("image", "trip [2001]/*.png", "p?.png", "-o", "out/", "--exclude", "b*", *QUICK)
    assert sorted(os.listdir("out")) == ["a.png", "p1.png"]


def test_a_tilde_is_the_home_folder(sr, monkeypatch):
    save("home/a.png")
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, os.path.abspath("home"))
    sr("image", "~/a.png", "-o", "~/b.png", *QUICK)
    assert width("home/b.png") == 16


@pytest.mark.parametrize("name", ["con.png", "out/NUL/a.png", "COM1 .png", "film:2x.png", "what?.png"])
def test_a_name_that_windows_reserves_is_refused(sr, name):
    save("a.png")
    assert "Windows" in sr("image", "a.png", "-o", name, code=2).err


def test_a_file_that_a_scanner_holds_is_published_once_it_lets_go(monkeypatch):
    refusals, rename = [PermissionError(13, "in use")] * 3, Path.replace

    def held(path, target):
        if refusals:
            raise refusals.pop()
        return rename(path, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(windows_files.time, "sleep", lambda _: None)
    workspace.write_whole(Path("out.txt"), b"whole", overwrite=True)
    assert os.listdir() == ["out.txt"]


@pytest.mark.parametrize("start, prefix", [("C:\\", "\\\\?\\C:\\"), ("\\\\nas\\films\\", "\\\\?\\UNC\\nas\\films\\")])
def test_a_long_path_is_given_the_form_that_has_no_limit(monkeypatch, start, prefix):
    with monkeypatch.context() as absolute:
        absolute.setattr(os.path, "abspath", str)
        assert str(windows_files.extended(Path(start + "a" * 250))) == prefix + "a" * 250


def test_any_name_can_be_printed_to_a_file_and_video_sent_to_nowhere():
    ffmpeg(*bars(0.08), name := "日本 ёж.mp4")
    words = [*SR, "video", name, *QUICK, "-o"]
    assert name.encode() in subprocess.run([*words, "out.mp4", "--dry-run"], capture_output=True, check=True).stdout
    assert subprocess.run([*words, "-"], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE).stderr == b""
