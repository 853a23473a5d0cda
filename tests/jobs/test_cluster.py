"""A real Dask scheduler and worker processes, on loopback."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import distributed
import pytest

from tests.clips import SR, bars, ffmpeg, tone
from vsr_cli.planning import stored
from vsr_cli.sinks import cluster

JOB = "video", "in.mp4", "--preset", "fast", "--codec", "ffv1", "-o"


@contextlib.contextmanager
def dask(*words):
    process = subprocess.Popen(
        [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"], stderr=subprocess.DEVNULL
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture
def scheduler(scratch):
    ffmpeg(*bars(2), *tone(2), "in.mp4")
    with dask(
        "scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "../scheduler.json"
    ) as process:
        for _ in range(600):
            with contextlib.suppress(OSError, ValueError):
                found = json.loads(Path("../scheduler.json").read_text())["address"]
                break
            time.sleep(0.1)
        yield process, found


@pytest.fixture
def address(scheduler):
    return scheduler[1]


def worker(address, threads="1"):
    return dask("worker", address, "--nthreads", threads, "--no-nanny", "--dashboard-address", "127.0.0.1:0")


def test_a_worker_lost_midway_changes_nothing(sr, address, monkeypatch):
    monkeypatch.setattr(stored, "_LONGEST", 4)
    sr(*JOB, "local.mkv")
    finished_at_kill = []

    def kill_midway(victim):
        while len(finished := list(Path().glob(".out.mkv.sr-work/*.nut"))) < 2 and victim.poll() is None:
            time.sleep(0.01)
        victim.kill()
        finished_at_kill.append(len(finished))

    with worker(address) as victim, worker(address), distributed.Client(address) as client:
        client.wait_for_workers(2, 60)
        threading.Thread(target=kill_midway, args=[victim], daemon=True).start()
        assert sr(*JOB, "out.mkv", "--scheduler", address).err == ""
    assert 2 <= finished_at_kill[0] < 13
    assert ffmpeg("-i", "out.mkv", "-f", "framemd5", "-") == ffmpeg("-i", "local.mkv", "-f", "framemd5", "-")
    assert sorted(os.listdir()) == ["in.mp4", "local.mkv", "out.mkv"]


def kill_after_a_segment(victim):
    def watch():
        while not list(Path().glob(".out.*.sr-work/*.nut")) and victim.poll() is None:
            time.sleep(0.01)
        victim.kill()

    threading.Thread(target=watch, daemon=True).start()


def test_losing_the_last_worker_ends_the_job_and_another_finishes_it_with_the_same_frames(sr, address, monkeypatch):
    monkeypatch.setattr(stored, "_LONGEST", 8)
    monkeypatch.setattr(cluster, "_REPLACEMENT", 1)
    job = "video", "in.mp4", "-m", "lanczos", "--scale", 6, "--report", "report.json", "-o"
    with worker(address) as victim:
        kill_after_a_segment(victim)
        warning, error = sr(*job, "out.mp4", "--scheduler", address, code=1).err.splitlines()
    assert "waiting 1 s" in warning and "no worker came back" in error
    with worker(address, threads="2"):
        sr(*job, "out.mp4", "--scheduler", address)
    assert json.loads(Path("report.json").read_text())["files"][0]["resumed_segments"] > 0
    sr(*job, "local.mp4")
    assert ffmpeg("-i", "out.mp4", "-f", "framemd5", "-") == ffmpeg("-i", "local.mp4", "-f", "framemd5", "-")


def test_a_lost_scheduler_gives_one_message(scheduler):
    process, address = scheduler
    ffmpeg(*bars(80, "32x32"), "in.mp4")
    with worker(address):
        kill_after_a_segment(process)
        done = subprocess.run([*SR, *JOB, "out.mkv", "--scheduler", address], capture_output=True, text=True)
    message = f"sr: {address}: the scheduler went away; run the command again to carry on\n"
    assert (done.returncode, done.stderr) == (1, message) and list(Path().glob(".out.mkv.sr-work/*.nut"))


def test_unfit_workers_are_named(sr, address, monkeypatch):
    def run():
        return sr(*JOB, "out.mkv", "--scheduler", address, code=1).err

    with monkeypatch.context() as hurried:
        hurried.setattr(cluster, "_PATIENCE", 1.5)
        assert "has no workers" in run()
    with worker(address), distributed.Client(address) as client:
        client.wait_for_workers(1, 60)
        client.run(exec, "import os; os.access = lambda *_: False")
        assert "cannot reach" in run()
        client.run(exec, "import vsr_cli; vsr_cli.__version__ = '0.0.1'")
        assert "sr is 0.0.1 there" in run()


def test_an_absent_scheduler_is_named(sr, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.5)
    ffmpeg(*bars(), "in.mp4")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        assert f"{address}: no Dask scheduler" in sr(*JOB, "out.mkv", "--scheduler", address, code=1).err
    assert os.listdir() == ["in.mp4"]
