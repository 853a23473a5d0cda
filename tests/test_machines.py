"""Other people's machines: containers, host programs, older processors and older ffmpegs."""

import io
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.clips import FFMPEG, SR, as_shown, bars, decode, ffmpeg, packets, plane, tone, windows_lacks
from vsr_cli import machine, parallel
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.location import Location
from vsr_cli.media.output.containers import CONTAINERS
from vsr_cli.native.toolchain import loading, targets

pytestmark = pytest.mark.end_to_end


@pytest.mark.parametrize(
    "membership, files, cores, memory",
    [
        ("0::/", {"cpu.max": "150000 100000", "memory.max": "5000"}, 2, 5000),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "300000 100000", "a/b/memory.max": "70"}, 3, 70),
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, 16, None),
        ("3:cpu,cpuacct:/docker/1", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1, None),
        ("3:cpu:/\n2:memory:/", {"cpu/cpu.cfs_quota_us": "-1", "memory/memory.limit_in_bytes": "9"}, 16, 9),
    ],
)
def test_a_containers_limits_are_respected(monkeypatch, membership, files, cores, memory):
    for name, text in (files | {"membership": membership}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    monkeypatch.setattr(machine, "_CGROUPS", Path())
    monkeypatch.setattr(machine, "_MEMBERSHIP", Path("membership"))
    monkeypatch.setattr(machine, "_cpu_quota", machine._cpu_quota.__wrapped__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    assert machine.cores() == cores
    assert machine.memory() == memory if memory else machine.memory() > 1e8


FORKED = """
import multiprocessing, numpy as np, vsr_cli
from vsr_cli import parallel
from vsr_cli.native.toolchain import targets
parallel.set_threads(3)
frames = np.random.default_rng(0).integers(0, 65535, (3, 200, 300), dtype="u2")
def work():
    return np.array([*vsr_cli.enlarge_video(frames), *vsr_cli.enlarge_video((frames >> 8).astype("u1"))])
expected = work()
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert (pool.apply_async(work).get(120) == expected).all()
"""


@windows_lacks("fork")
def test_the_library_works_in_a_forked_child_and_leaves_nothing_at_home():
    os.mkdir("home")
    plain = {k: v for k, v in os.environ.items() if not k.startswith(("ORT_", "XDG_")) and k != "CI"}
    Path("home/.cache").mkdir()
    os.symlink(loading.user_cache(), "home/.cache/sr")
    subprocess.run([sys.executable, "-c", FORKED], env=plain | {"HOME": os.path.abspath("home")}, check=True)
    assert sorted(path.name for path in Path("home").rglob("*") if "sr" not in path.parent.parts) == [".cache", "sr"]


def test_closing_a_prefetch_waits_for_its_thread():
    closed = threading.Event()

    def slow():
        try:
            while True:
                yield time.sleep(0.05)
        finally:
            closed.set()

    items = parallel.prefetch(slow())
    next(items)
    items.close()
    assert closed.is_set()


def test_a_reader_closes_while_another_thread_waits_for_its_stalled_pipe():
    out, into = os.pipe()
    stream = ffmpeg(*bars(0.4, "32x32"), "-f", "yuv4mpegpipe", "-")
    threading.Thread(target=os.write, args=(into, stream), daemon=True).start()  # a pipe may hold as little as 4 KB
    with Reader(Location("a pipe", f"pipe:{out}", {})) as reader:
        frames = parallel.prefetch(iter(reader))
        assert len([next(frames) for _ in range(10)]) == 10
    assert list(frames) == []
    os.close(out)
    os.close(into)


@pytest.mark.parametrize("processor", ["generic", "x86-64-v3"])
def test_older_processors_give_nearly_the_same_video(sr, processor):
    if processor != "generic" and targets.host() == "generic":
        pytest.skip("this processor cannot run it")
    ffmpeg(*bars(0.2), "in.mp4")
    sr("video", "in.mp4", "-o", "own.y4m")
    command = [*SR, "video", "in.mp4", "-o", "other.y4m"]
    subprocess.run(command, env=os.environ | {"SR_PROCESSOR": processor}, check=True)
    assert np.square(plane("other.y4m") - plane("own.y4m")).mean() < 1


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="the system has no ffmpeg of its own")
@pytest.mark.parametrize("output", [*(f"out.{end}" for end in CONTAINERS), "%d.png", "out.mov --codec prores"])
def test_the_systems_ffmpeg_writes_rotated_video_in_every_format(sr, output):
    ffmpeg(*bars(), *tone(), "flat.mp4")
    ffmpeg("-display_rotation", 90, "-i", "flat.mp4", "-c", "copy", "in.mp4")
    name, *options = output.split()
    sr("video", "in.mp4", "-o", name, *options, "-m", "lanczos", "--ffmpeg", "ffmpeg")
    animation = name.endswith(("webp", "avif"))  # not every PyAV reads these
    frames = Image.open(io.BytesIO(Path(name).read_bytes())).n_frames if animation else len(decode(name))
    assert frames == 10 and np.abs(as_shown(name) - as_shown("in.mp4")).mean() < 3
    assert animation or name.endswith(("y4m", "gif", "png")) or packets(name, "audio")


def run_with(variable, *options):
    command = [*SR, "video", "in.mp4", "-o", "out.mp4", "-m", "lanczos", *options]
    return subprocess.run(command, env=os.environ | {"IMAGEIO_FFMPEG_EXE": variable}, capture_output=True, text=True)


def test_a_wrong_bundled_ffmpeg_is_named_and_does_not_defeat_a_given_one():
    ffmpeg(*bars(), "in.mp4")
    assert run_with("missing").stderr == "sr: missing: no such program; correct or unset IMAGEIO_FFMPEG_EXE\n"
    assert run_with("missing", "--ffmpeg", FFMPEG).returncode == 0 and len(decode("out.mp4")) == 10


@windows_lacks("shell scripts that run as programs")
def test_an_old_ffmpeg_is_refused_by_its_version(sr):
    ffmpeg(*bars(), "in.mp4")
    Path("old").write_text("#!/bin/sh\necho 'ffmpeg version 4.4.2-0ubuntu0'\necho 'libavformat    58. 76.100'\n")
    Path("old").chmod(0o755)
    said = sr("video", "in.mp4", "-o", "out.mp4", "--ffmpeg", "./old", code=1)
    assert "is ffmpeg 4.4.2-0ubuntu0, and sr needs 5.1" in said.err


def test_tags_that_are_not_utf_8_and_names_like_patterns_are_read(sr):
    ffmpeg(*bars(), "-metadata", "title=caf?", "-write_crc32", 0, "in.mkv")
    Path("in.mkv").write_bytes(Path("in.mkv").read_bytes().replace(b"caf?", b"caf\xe9"))
    sr("video", "in.mkv", "-o", "out.mkv", "-m", "lanczos")
    assert b"caf\xe9" in Path("out.mkv").read_bytes()
    ffmpeg(*bars(), "%d.png")
    shutil.copy("1.png", "%d.png")
    sr("video", "%d.png", "-o", "one.mkv", "-m", "lanczos")
    assert len(decode("one.mkv")) == 1
