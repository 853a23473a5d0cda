"""Kills, signals, full disks and overlapping runs lose no finished work and publish nothing broken."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from tests.clips import SR, bars, ffmpeg, plane, tone, windows_lacks
from vsr_cli.errors import SrError
from vsr_cli.jobs.video import run
from vsr_cli.planning import limits, stored
from vsr_cli.sinks.workspace import Workspace
from vsr_cli.sources.file import Excerpt

STORED = Path(__file__).parents[1] / "stored"
JOB = ["video", "in.mkv", "--method", "huber", "--set", "radius=1", "--set", "iterations=2", "-o"]
WORK = Path(".out.mp4.sr-work")
# Runs sr with five-frame segments, and has it die on the given call of the given function.
DOOMED = """
import os, pkgutil, sys
from vsr_cli.cli.main import main
from vsr_cli.planning import stored
stored._LONGEST = 5
path, _, name = sys.argv.pop(1).rpartition(".")
owner, calls = pkgutil.resolve_name("vsr_cli." + path), [int(sys.argv.pop(1))]
original = getattr(owner, name)
def counted(*arguments, **options):
    calls[0] -= 1
    if calls[0] == 0:
        os.kill(os.getpid(), 9)
    return original(*arguments, **options)
setattr(owner, name, counted)
main()
"""


@pytest.fixture(autouse=True)
def clip(scratch, monkeypatch):
    monkeypatch.setattr(stored, "_LONGEST", 5)
    ffmpeg(*bars(0.8, "64x48"), *tone(0.8), "-c:v", "ffv1", "-c:a", "flac", "in.mkv")


def die_at(function, call):
    done = subprocess.run([sys.executable, "-c", DOOMED, function, str(call), *JOB, "out.mp4"], capture_output=True)
    assert done.returncode == (9 if os.name == "nt" else -9), done.stderr
    assert not Path("out.mp4").exists()


def contents(path):
    return ffmpeg("-i", path, "-f", "framemd5", "-")


def finish(sr, *more):
    """The number of segments that were not rendered again."""
    sr(*JOB, "out.mp4", "--report", "../report.json", *more)
    return json.loads(Path("../report.json").read_text())["files"][0]["resumed_segments"]


@pytest.mark.parametrize(
    "function, call, kept",
    [
        ("planning.stored.encoded", 1, 0),
        ("media.output.nut.FrameWriter.write", 9, 1),
        ("sinks.segment.publish", 3, 2),
        ("media.output.nut.concatenate", 1, 4),
        ("sinks.join.publish", 1, 4),
    ],
)
def test_a_killed_job_carries_on_to_the_same_result(sr, function, call, kept):
    sr(*JOB, "whole.mp4")
    die_at(function, call)
    assert finish(sr) == kept
    assert contents("out.mp4") == contents("whole.mp4")
    assert sorted(os.listdir()) == ["in.mkv", "out.mp4", "whole.mp4"]


def test_only_sound_segments_of_the_same_job_are_reused(sr):
    die_at("sinks.segment.publish", 4)
    shutil.copytree(WORK, "../saved")

    def again():
        Path("out.mp4").unlink()
        shutil.copytree("../saved", WORK)

    assert finish(sr, "--strength", 2) == 0
    again()
    Path("in.mkv").touch()
    next(WORK.glob("*-0-5.nut")).write_bytes(b"lost in a power cut")
    assert finish(sr) == 2
    again()
    (WORK / "notes.txt").write_text("mine")
    ffmpeg(*bars(0.8, "64x48"), "-vf", "negate=enable='eq(n,2)'", "-c:v", "ffv1", "in.mkv")
    assert finish(sr) == 0
    assert os.listdir(WORK) == ["notes.txt"]


def test_a_job_in_format_1_carries_on(sr):
    """The stored input is tiny and made by ffmpeg's test source; its first two segments are finished."""
    shutil.copy(STORED / "job-1/in.mkv", "in.mkv")
    shutil.copytree(STORED / "job-1/work", WORK)
    assert finish(sr) == 2
    assert contents("out.mp4").count(b"\n0,") == 20


def test_a_job_in_a_later_format_is_left_alone(sr):
    shutil.copytree(STORED / "job-1/work", WORK)
    stored = next(WORK.glob("*.json"))
    stored.write_text('{"version": 99}')
    assert "upgrade sr" in sr(*JOB, "out.mp4", code=1).err
    assert len(list(WORK.glob("*.nut"))) == 2 and stored.exists()


@windows_lacks("limit on the size of a process's files")
@pytest.mark.parametrize("room, kept", [(300_000, 0), (2_000_000, 3)], ids=["in a segment", "in the join"])
def test_a_disk_that_fills_costs_no_finished_work(sr, room, kept):
    import resource

    ffmpeg(*bars(24, "32x32"), "-vf", "noise=alls=40:allf=t", "-c:v", "ffv1", "in.mkv")
    job = ["video", "in.mkv", "-m", "lanczos", "-o", "out.y4m", "--report", "../report.json"]
    # The limit is set by a program of its own, since code that runs after a fork can deadlock among threads.
    limited = f"import os, resource, sys; resource.setrlimit({resource.RLIMIT_FSIZE}, ({room},) * 2); "
    limited += "os.execv(sys.argv[1], sys.argv[1:])"
    done = subprocess.run([sys.executable, "-c", limited, *SR, *job], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "sr: out.y4m: cannot be written: File too large\n")
    assert not Path("out.y4m").exists() and not list(Path().glob(".*/*.part"))
    sr(*job)
    assert json.loads(Path("../report.json").read_text())["files"][0]["resumed_segments"] == kept


def test_a_second_run_on_one_output_gives_way(sr):
    with Workspace(Path("out.mp4")):
        (WORK / f"{'0' * 16}.part").touch()
        assert "another sr is already writing it" in sr(*JOB, "out.mp4", code=1).err
        assert (WORK / f"{'0' * 16}.part").exists()
    assert finish(sr) == 0


def encoders():
    listing = subprocess.run(["ps", "-e", "-ww", "-o", "args="], capture_output=True, text=True).stdout
    return [line for line in listing.splitlines() if str(WORK.absolute()) in line]


@windows_lacks("signals that one process can send to another")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_it_and_its_encoder(number):
    ffmpeg(*bars(20, "128x96"), "-c:v", "ffv1", "in.mkv")
    with subprocess.Popen([*SR, *JOB, "out.mp4", "--set", "iterations=5000"], stderr=subprocess.PIPE) as process:
        while not (list(WORK.glob("*.json")) and encoders()):
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(number)
        told = b"sr: stopped; the same command resumes, keeping any finished segments\n" * (number == signal.SIGINT)
        assert (process.wait(), process.stderr.read()) == (128 + number, told)
    assert not encoders() and os.listdir() == ["in.mkv"]


def test_many_cores_render_several_segments_at_once_to_the_same_frames(sr):
    assert [limits.segments_at_once((1080, 1920), (2160, 3840), cores, 8 << 30) for cores in (2, 8, 64)] == [1, 2, 2]
    for cores in 1, 12:
        sr(*JOB, f"{cores}.mkv", "--codec", "ffv1", "--threads", cores)
    np.testing.assert_array_equal(plane("1.mkv"), plane("12.mkv"))


def test_the_encoded_frames_do_not_depend_on_what_was_in_memory():
    ffmpeg(*bars(0.8, "100x76"), "-vf", "noise=alls=20:allf=t", "odd.y4m")
    for junk in "77", "200":
        command = [*SR, "video", "odd.y4m", "-o", f"{junk}.mp4", "-m", "lanczos"]
        subprocess.run(command, check=True, env=os.environ | {"MALLOC_PERTURB_": junk})
    np.testing.assert_array_equal(plane("77.mp4"), plane("200.mp4"))


@pytest.mark.parametrize("put_back", ["before the segment ends", "after the job"])
def test_no_segment_is_kept_of_an_input_that_was_swapped(sr, monkeypatch, put_back):
    sr(*JOB, "whole.mp4")
    shutil.copy("in.mkv", "../first.mkv")
    ffmpeg("-i", "in.mkv", "-vf", "negate", "-c:v", "ffv1", "-c:a", "copy", "../other.mkv")
    decoded = Excerpt.frames

    def swapping(segment, *arguments):
        if segment.skip < 9:
            yield from decoded(segment, *arguments)
            return
        shutil.copy("../other.mkv", "in.mkv")
        frames = list(decoded(segment, *arguments))
        if put_back == "before the segment ends":
            shutil.copy("../first.mkv", "in.mkv")
        yield from frames

    with monkeypatch.context() as patch:
        patch.setattr(Excerpt, "frames", swapping)
        assert "changed while it was being read" in sr(*JOB, "out.mp4", "--threads", 1, code=1).err
    shutil.copy("../first.mkv", "in.mkv")
    assert finish(sr) == 2
    assert contents("out.mp4") == contents("whole.mp4")


def test_an_input_that_is_only_touched_meanwhile_costs_nothing(sr, monkeypatch):
    decoded = Excerpt.frames
    monkeypatch.setattr(Excerpt, "frames", lambda *arguments: Path("in.mkv").touch() or decoded(*arguments))
    sr(*JOB, "out.mp4")
    assert len(plane("out.mp4")) == 20


def test_segments_of_other_weights_are_made_again(sr, monkeypatch):
    job = "video", "in.mkv", "-o", "out.mp4", "-p", "fast", "--report", "../report.json"

    def stop_before_joining():
        with monkeypatch.context() as patch:
            patch.setattr(run, "join", Mock(side_effect=SrError("stopped")))
            said = sr(*job, code=1).err
        return json.loads(Path("../report.json").read_text())["files"][0]["resumed_segments"], "other weights" in said

    assert [stop_before_joining(), stop_before_joining()] == [(0, False), (4, False)]
    hashes = stored.weight_hashes
    monkeypatch.setattr(stored, "weight_hashes", lambda plan: hashes(plan) | {"small-psnr": "retrained"})
    assert [stop_before_joining(), stop_before_joining()] == [(0, True), (4, False)]


def test_a_job_in_format_4_carries_on(sr):
    shutil.copy(STORED / "job-1/in.mkv", "in.mkv")
    shutil.copytree(STORED / "job-4", WORK)
    assert finish(sr) == 2
    assert contents("out.mp4").count(b"\n0,") == 20


@pytest.mark.parametrize(
    "folder, most", [("job-4-repairs", 2), ("job-5", 0.2)]
)  # a stored job keeps its zoom, and its finished segment
def test_a_stored_job_with_repairs_and_repeats_ends_as_an_unbroken_one_does(sr, folder, most):
    shutil.copy(STORED / "padded-film.mkv", "in.mkv")
    shutil.copytree(STORED / folder, ".out.mkv.sr-work")
    job = "video", "in.mkv", "-m", "lanczos", "--codec", "ffv1", "--repair", "film", "--dedupe", "--stabilise"
    sr(*job, "-o", "out.mkv", "--report", "report.json")
    sr(*job, "-o", "unbroken.mkv")
    assert json.loads(Path("report.json").read_text())["files"][0]["resumed_segments"] == 1
    assert plane("out.mkv").shape == plane("unbroken.mkv").shape == (16, 64, 96)
    assert np.abs(plane("out.mkv") - plane("unbroken.mkv")).mean() <= most
