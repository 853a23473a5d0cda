"""A dry run meets the same refusals and gives the same warnings as the job, and leaves nothing behind."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.clips import QUICK, SR, bars, ffmpeg, tone
from vsr_cli.sinks.workspace import Workspace


@pytest.fixture(autouse=True)
def inputs(scratch):
    ffmpeg(*bars(0.2), *tone(0.2), "-c:a", "flac", "in.mkv")
    ffmpeg(*bars(0.2), "-pix_fmt", "yuv420p10le", "-c:v", "ffv1", "deep.mkv")
    Path("in.srt").write_text("1\n00:00:00,000 --> 00:00:00,100\nHello\n")
    Path("plain").write_text("a file, where a folder is wanted")
    Image.fromarray(np.random.default_rng(0).integers(0, 255, (16, 16, 4), np.uint8)).save("in.png")


@pytest.mark.parametrize(
    "words, code, hint",
    [
        ("video in.mkv -o missing/out.mp4", 1, "No such file"),
        ("video in.mkv -o plain/deeper/", 1, "Not a directory"),
        ("video in.mkv -o out.webm --audio-codec aac", 2, "its sound cannot"),
        ("video in.mkv -o out.mp4 --encoder-option preset=slwo", 1, "test frame"),
        ("video in.mkv -o out.gif", 0, "sound is dropped"),
        ("video in.mkv -o out.mkv --start 0.1", 0, "in.srt is left behind"),
        ("image in.png -o out.jpg", 0, "transparency"),
        ("image in.png -o missing/out.png", 1, "No such file"),
        ("image deep.mkv -o out.jpg --at 0.1", 0, "uint16"),
    ],
)
def test_it_ends_as_the_job_does(sr, words, code, hint):
    before = sorted(os.listdir())
    dry = sr(*words.split(), *QUICK, "--dry-run", code=code).err
    assert sorted(os.listdir()) == before
    assert hint in dry and dry == sr(*words.split(), *QUICK, code=code).err


def test_it_foresees_the_losses_of_a_pipe():
    command = [*SR, "video", "in.mkv", "-o", "-", *QUICK]
    dry, real = (subprocess.run(command + more, capture_output=True, check=True) for more in (["--dry-run"], []))
    assert b"in.srt" in dry.stderr and dry.stderr == real.stderr


def test_it_gives_way_to_a_running_job(sr):
    with Workspace(Path("out.mp4")):
        assert "already writing" in sr("video", "in.mkv", "-o", "out.mp4", "--dry-run", code=1).err


def test_its_report_never_makes_a_folder_or_replaces_a_real_one(sr):
    job = "video", "in.mkv", "-o", "out/", *QUICK, "--overwrite", "--report"
    assert "make its folder" in sr(*job, "out/report.json", "--dry-run").err and not Path("out").exists()
    for _ in range(2):
        assert sr(*job, "plan.json", "--dry-run").err == ""
        assert json.loads(Path("plan.json").read_text())["files"][0]["status"] == "planned"
    sr(*job, "out/report.json")
    real = Path("out/report.json").read_bytes()
    assert "real run" in sr(*job, "out/report.json", "--dry-run").err and Path("out/report.json").read_bytes() == real
