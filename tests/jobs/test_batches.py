import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from scipy import ndimage

from tests.clips import QUICK, SR, bars, decode, ffmpeg, write_y4m
from tests.scenes import noisy, pan
from vsr_cli.jobs.video import run


@pytest.fixture(autouse=True)
def folder(scratch):
    Path("in/deep").mkdir(parents=True)
    for name in "a.mp4", "c.MOV", "deep/d.vob":
        ffmpeg(*bars(0.12), f"in/{name}")
    for name in "b.mp4", "._a.mp4", "notes.txt":
        Path("in", name).write_text("not video")


def written():
    return sorted(path.relative_to("out").as_posix() for path in Path("out").rglob("*") if path.is_file())


def test_one_bad_file_does_not_stop_the_rest(sr):
    said = sr("video", "in", "-o", "out/", "--recursive", "--report", "report.json", *QUICK, code=1)
    passed_over, failed = said.err.splitlines()
    assert "in/notes.txt: passed over" in passed_over and failed.startswith("sr: in/b.mp4: ")
    assert written() == ["a.mp4", "c.MOV", "deep/d.mkv"] and decode("out/deep/d.mkv")[0].width == 192
    files = json.loads(Path("report.json").read_text())["files"]
    assert [entry["status"] for entry in files] == ["done", "failed", "done", "done"]
    assert (files[0]["frames"], files[0]["size"], files[0]["estimates"]["scan"]) == (3, [192, 128], "progressive")
    assert files[0]["seconds"].keys() == {"survey", "render", "join", "total"}
    assert os.path.join("in", "b.mp4") in files[1]["error"]


def test_a_nightly_run_skips_what_exists_and_its_own_output(sr):
    os.remove("in/b.mp4")
    for statuses in ["done"] * 3, ["skipped"] * 3:
        sr("video", "in", "-o", "in/large", "-r", "--skip-existing", "--report", "report.json", *QUICK)
        assert [entry["status"] for entry in json.loads(Path("report.json").read_text())["files"]] == statuses


def test_clashes_are_caught_before_any_work(sr):
    os.rename("in/c.MOV", "in/A.mov")
    assert "would both be written" in sr("video", "in", "-o", "out/", "--format", "mkv", code=2).err
    assert "is the input" in sr("video", "in", "-o", "in", "--overwrite", code=1).err
    assert "need a folder" in sr("video", "in/a.mp4", "in/A.mov", "-o", "out.mp4", code=2).err
    assert "already exists" in sr("video", "in/a.mp4", "-o", "out.mp4", "--report", "in/notes.txt", code=1).err
    assert os.listdir() == ["in"]


def test_a_dry_run_shows_the_plan_and_writes_nothing(sr):
    said = sr("video", "in/a.mp4", "in/c.MOV", "-o", "out/", "--dry-run", "--scale", 3)
    assert said.out.splitlines()[0] == f"in/a.mp4 -> {Path('out/a.mp4')}: fuse, 288x192, 3 frames in 1 segment"
    assert os.listdir() == ["in"]


def test_an_option_that_does_not_suit_one_file_and_files_that_are_passed_over(sr):
    os.remove("in/b.mp4")
    ffmpeg(*bars(0.12), "in/0.avi")
    ffmpeg(*bars(0.12), "-f", "vcd", "in/disc.DAT")
    Path("in/settings.dat").write_text("no video")
    assert "in/0.avi: " in sr("video", "in", "-o", "out/", "--crf", 20, "--report", "r.json", *QUICK, code=2).err
    assert written() == ["a.mp4", "c.MOV", "disc.mkv"]
    assert json.loads(Path("r.json").read_text())["passed_over"] == [
        os.path.join("in", name) for name in ("notes.txt", "settings.dat", f"deep{os.sep}")
    ]


def test_a_closed_log_stops_nothing():
    os.remove("in/b.mp4")
    with subprocess.Popen([*SR, "video", "in", "-o", "out/", "-v", *QUICK], stderr=subprocess.PIPE) as process:
        process.stderr.close()
    assert (process.returncode, written()) == (0, ["a.mp4", "c.MOV"])


def test_a_shorter_sequence_leaves_no_tail_and_a_changed_one_is_noticed(sr, monkeypatch):
    ffmpeg(*bars(0.4), "long%d.png")
    sr("video", "long%d.png", "-o", "out/%d.png", *QUICK)
    sr("video", "in/a.mp4", "-o", "out/%d.png", "--overwrite", *QUICK)
    assert written() == ["1.png", "2.png", "3.png"]
    render = run._render
    monkeypatch.setattr(run, "_render", lambda *job: (render(*job), os.replace("long10.png", "long1.png")))
    assert "changed while" in sr("video", "long%d.png", "-o", "out.mp4", *QUICK, code=1).err


def test_a_dry_run_says_what_the_source_is_and_what_will_be_done(sr):
    write_y4m("film.y4m", noisy(ndimage.gaussian_filter(pan(16, 96, 128, speed=(1, 2)), (0, 1.2, 1.2)), 3))
    ffmpeg(
        "-r",
        "24000/1001",
        "-i",
        "film.y4m",
        "-vf",
        "pad=128:128:0:16,telecine,setfield=tff",
        "-c:v",
        "ffv1",
        "disc.mkv",
    )
    _, source, plan, time, weights, advice = sr("video", "disc.mkv", "-o", "out.mkv", "--dry-run").out.splitlines()
    assert re.search(r"telecined film; soft, with the detail of about \d+x\d+; some noise .* 128x96\+0\+16", source)
    assert re.search("film's frames; enlarge with fuse to 256x256, undoing the softness; write 23.976 fps", plan)
    assert re.fullmatch(r"  Time: about \d s on \d+ cores?\.", time)
    assert weights == "  Weights: medium-film (tune film)."
    assert advice == "  Advice: it looks dull or tinted; try --grade auto."
