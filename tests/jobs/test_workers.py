"""Work in other processes gives what this one would, and previews of long or large inputs agree with the job."""

import base64
import io
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import vsr_cli
from tests.clips import QUICK, ffmpeg, plane, write_y4m
from tests.scenes import picture
from tests.stages.running import footage
from vsr_cli import parallel, processes
from vsr_cli.jobs.compare import run as compare
from vsr_cli.planning import stored
from vsr_cli.sinks import local
from vsr_cli.sources import file


@pytest.fixture
def workers(monkeypatch):
    """The workers that have been made."""
    made, make = [], processes.Worker
    monkeypatch.setattr(processes, "Worker", lambda threads: made.append(make(threads)) or made[-1])
    return made


def test_segments_in_processes_have_the_same_pixels(sr, monkeypatch, workers):
    write_y4m("in.y4m", *footage(40, height=48, width=64))
    monkeypatch.setattr(stored, "_LONGEST", 10)
    sr("video", "in.y4m", "-o", "here.y4m", "--threads", 2)
    assert not workers
    monkeypatch.setattr(local, "_WORTH_STARTING", 1e-6)
    sr("video", "in.y4m", "-o", "there.y4m", "--threads", 2)
    assert len(workers) == 2 and Path("here.y4m").read_bytes() == Path("there.y4m").read_bytes()


def test_small_files_share_the_cores_and_are_reported_in_order(sr, monkeypatch, workers):
    monkeypatch.setattr("vsr_cli.machine.memory", lambda: 10**10)
    os.mkdir("in")
    for number in range(5):
        Image.fromarray(picture(32, 48, number).astype(np.uint8)).save(f"in/{number}.png")
    Path("in/0.png").write_text("no picture")
    said = sr("image", "in", "-o", "out/new/", "--threads", 2, "--report", "report.json", *QUICK, code=1)
    files = json.loads(Path("report.json").read_text())["files"]
    assert len(workers) == 2 and "0.png" in said.err
    assert [(Path(each["input"]).stem, each["status"]) for each in files] == [("0", "failed")] + [
        (str(number), "done") for number in range(1, 5)
    ]
    sr("image", "in/3.png", "-o", "alone.png", *QUICK)
    assert np.array_equal(Image.open("alone.png"), Image.open("out/new/3.png"))


@pytest.fixture
def frames_read(monkeypatch):
    """How many frames each scan of a file has kept."""
    counts, scan = [], file.scan_file
    monkeypatch.setattr(file, "scan_file", lambda *given: counts.append((found := scan(*given))[0].frames) or found)
    return counts


def test_previews_read_only_parts_of_a_long_file(sr, frames_read):
    write_y4m("in.y4m", np.random.default_rng(0).normal(120, 6, (1000, 48, 64)))
    ffmpeg("-i", "in.y4m", "-c:v", "ffv1", "in.mkv")
    (channel,) = json.loads(sr("estimate-noise", "in.mkv", "--json").out)["channels"]
    assert channel["sigma"] == pytest.approx(6, rel=0.08) and sum(frames_read) < 100
    row = json.loads(sr("compare", "in.mkv", "--method", "huber", "--json").out)["results"][1]
    assert row["whole_seconds"] * row["fps"] == pytest.approx(1000, rel=0.03) and sum(frames_read) < 300


@pytest.mark.parametrize("turn", [0, 90])
def test_a_page_of_part_of_a_large_video_shows_what_the_whole_would(sr, monkeypatch, turn):
    write_y4m("in.y4m", np.repeat(picture(720, 1280)[None], 2, 0))
    ffmpeg("-i", "in.y4m", "-pix_fmt", "yuv420p", "-crf", 10, "plain.mp4")
    ffmpeg("-display_rotation", turn, "-i", "plain.mp4", "-c", "copy", "in.mp4")
    assert plane("in.mp4").shape == (2, 720, 1280)

    def shown():
        sr("compare", "in.mp4", "-o", "out.html", "--method", "bicubic", "--crop", "200x120+310+402", "--overwrite")
        encoded = re.findall(r"base64,([^\"]+)", Path("out.html").read_text())[-1]
        return np.float32(Image.open(io.BytesIO(base64.b64decode(encoded))))

    shares, narrowed = [], compare.narrowed
    monkeypatch.setattr(compare, "narrowed", lambda *given: shares.append((found := narrowed(*given))[2]) or found)
    part = shown()
    monkeypatch.setattr(compare, "narrowed", lambda plan, _, region: (plan, region, 1))
    assert max(shares) < 0.2 and np.abs(part - shown()).max() <= 1


def test_an_error_in_a_programs_own_progress_function_reaches_it(monkeypatch, workers):
    def stop(progress):
        if progress.step == "out.y4m" and progress.done:
            raise ValueError("enough")

    write_y4m("in.y4m", *footage(40, height=48, width=64))
    monkeypatch.setattr(stored, "_LONGEST", 10)
    monkeypatch.setattr(local, "_WORTH_STARTING", 1e-6)
    monkeypatch.setattr(parallel, "_limit", 2)
    with pytest.raises(ValueError, match="enough"):
        vsr_cli.enlarge_file("in.y4m", "out.y4m", method="huber", progress=stop)
    assert workers and not processes._running
