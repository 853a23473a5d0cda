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

from tests.media import bars, ffmpeg, tone
from vsr_cli.jobs import cluster, plan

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
def address(scratch):
    ffmpeg(*bars(2), *tone(2), "in.mp4")
    with dask(
        "scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "../scheduler.json"
    ):
        for _ in range(600):
            with contextlib.suppress(OSError, ValueError):
                found = json.loads(Path("../scheduler.json").read_text())["address"]
                break
            time.sleep(0.1)
        yield found


def worker(address):
    return dask("worker", address, "--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0")


def test_a_worker_lost_midway_changes_nothing(sr, address, monkeypatch):
    monkeypatch.setattr(plan, "_LONGEST", 4)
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
