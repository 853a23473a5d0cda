"""Time every command, method, stage and interface on a small and a large input, beside its floor or its peer."""

import contextlib
import os
import shlex
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial

from benchmarks import footage, measure
from benchmarks.data import Data
from benchmarks.measure import Run
from benchmarks.sources import MPEG2, WEAVE, Source

VIDEOS, PICTURES = (("320x240", 60), ("1280x720", 16)), ("400:300", "1200:800")
Job = Callable[[str], Run]
"""Runs something on the input of that name."""

_SR = sys.executable, "-m", "vsr_cli"
_ARRAYS = """
import sys, av, vsr_cli
for _ in vsr_cli.enlarge_video(f.to_ndarray(format="rgb24") for f in av.open(sys.argv[1]).decode(video=0)): pass
"""
_NON_LOCAL_MEANS = """
import sys, cv2
cv2.imwrite("out.jpg", cv2.fastNlMeansDenoisingColored(cv2.imread(sys.argv[1]), None, 6, 6))
"""
_DOUBLED = "scale=iw*2:-2:flags=lanczos"


def _sr(command: str, words: str = "", output: str = "out.mp4") -> Job:
    return lambda name: measure.sr(command, name, "-o", output, *words.split())


def _python(program: str) -> Job:
    return partial(measure.run, sys.executable, "-c", program)


def _ffmpeg(graph: str, *output: str) -> Job:
    return cache(lambda name: measure.ffmpeg("-i", name, "-vf", graph, *output or ("-crf", "18", "out.mp4")))


def _through_a_pipe(name: str) -> Run:
    measure.ffmpeg("-i", name, "-c", "copy", "in.nut")
    return measure.run("sh", "-c", f"cat in.nut | {shlex.join(_SR)} video - -o out.mp4 --overwrite --quiet")


@contextlib.contextmanager
def _cluster() -> Iterator[str]:
    """Yield the address of a Dask scheduler on this machine, with one worker."""
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:  # type: ignore[no-untyped-call]
        yield cluster.scheduler_address


def _on_video(scheduler: str) -> Iterator[tuple[str, Job, str, Job]]:
    """Yield each job's name and the job, with those of its floor."""
    lanczos, copy = ("ffmpeg's Lanczos", _ffmpeg(_DOUBLED)), ("ffmpeg's encoding", _ffmpeg("null"))
    for name in "fast", "default", "best", "restore", "faithful", "lanczos", "huber", "hmrf", "bswtv", "red", "ppp":
        yield f"`{name}`", _sr("video", " ".join(measure.choice(name))), *lanczos
    yield "`--scale 4`", _sr("video", "--scale 4"), "ffmpeg's Lanczos", _ffmpeg("scale=iw*4:-2:flags=lanczos")
    yield "From a pipe", _through_a_pipe, *lanczos
    yield "On one Dask worker", _sr("video", f"--scheduler {scheduler}"), *lanczos
    yield "`sr blind`", _sr("blind"), *lanczos
    yield "Arrays from Python", _python(_ARRAYS), "`sr video` to Y4M", _sr("video", output="out.y4m")
    yield "`sr denoise`", _sr("denoise"), *copy
    yield "`sr denoise`, `bm3d`", _sr("denoise", "--method bm3d"), *copy
    for words in "--repair film", "--repair tape", "--stabilise", "--dedupe --crop auto", "--grade auto --grain 2":
        yield f"`{words}` alone", _sr("video", f"--method lanczos --scale 1 {words}"), *copy
    alone = _sr("video", "--method lanczos --scale 1 --interpolate 2x", "out.y4m")
    yield (
        "`--interpolate 2x` alone",
        alone,
        "`minterpolate`",
        _ffmpeg("minterpolate=50:mc_mode=aobmc:vsbmc=1", "out.y4m"),
    )
    yield "`sr compare`", _sr("compare", output="out.html"), "`sr video`", _sr("video")
    decoding = "ffmpeg's decoding", _ffmpeg("null", "-f", "null", "-")
    yield "`--dry-run`", _sr("video", "--dry-run"), *decoding
    yield "`sr estimate-noise`", partial(measure.run, *_SR, "estimate-noise"), *decoding


def _on_pictures(model: str) -> Iterator[tuple[str, Job, str, Job]]:
    lanczos = "`--method lanczos`", cache(_sr("image", "--method lanczos", "out.jpg"))
    for name in "default", "best", "bswtv", "red", "ppp", "lowrank":
        yield f"`sr image`, `{name}`", _sr("image", " ".join(measure.choice(name)), "out.jpg"), *lanczos
    yield "`sr image --model`", lambda name: measure.sr("image", name, "-o", "out.jpg", "--model", model), *lanczos
    yield "`sr denoise`, a picture", _sr("denoise", output="out.jpg"), "Non-local means", _python(_NON_LOCAL_MEANS)


def table(data: Data) -> None:
    """Print each job's seconds, their ratio to its floor's, and its peak memory."""
    (clip,), (model,) = data.clips("temple"), data.files("models/realesr-animevideov3*.param")
    videos = [footage.looped(clip, size, frames, f"{size}.mp4") for size, frames in VIDEOS]
    for index, size in enumerate(PICTURES):
        measure.ffmpeg("-i", clip, "-vf", f"crop={size},noise=alls=12", "-frames:v", 1, "-q:v", 3, f"{index}.jpg")
    measure.heading("Job", "Beside", "Small: s, ratio, GB", "Large: the same")
    with _cluster() as scheduler:
        for jobs, inputs in (_on_video(scheduler), videos), (_on_pictures(str(model)), ["0.jpg", "1.jpg"]):
            for name, job, floor_name, floor in jobs:
                runs = [(job(each), floor(each)) for each in inputs]
                cells = (f"{a.seconds:.1f}, {a.seconds / b.seconds:.1f}, {a.megabytes / 1000:.1f}" for a, b in runs)
                measure.row(name, floor_name, *cells)


def disc_table(data: Data) -> None:
    """Print how long an hour of an interlaced DVD would take to 1080p, going by two seconds of one."""
    disc, frames = Source(WEAVE, MPEG2).make(footage.looped(data.clips("walk")[0], "720x480", 120)), 60
    measure.heading("An hour of DVD to 1080p", "Minutes", "Peak GB")
    for preset in "fast", "default":
        done = _sr("video", f"--preset {preset} --fit 1920x1080 --square-pixels")(disc)
        measure.row(f"`{preset}`", round(done.seconds / frames * 30 * 60), done.megabytes / 1000)


def cores_table(data: Data) -> None:
    """Print the gain from a second core, the serial share that this implies, and what 16 cores would then give."""
    first = min(os.sched_getaffinity(0))
    measure.heading("Source", "Two cores / one", "Serial share", "Sixteen cores / one")
    for size, frames in ("176x144", 1200), ("640x360", 100):
        job = *_SR, "video", footage.looped(data.clips("walk")[0], size, frames), "-o", "out.y4m", "--overwrite"
        one, two = (measure.run("taskset", "-c", f"{first}-{first + more}", *job).seconds for more in (0, 1))
        serial = max(2 * two / one - 1, 0)
        measure.row(f"{frames} frames of {size}", one / two, serial, f"{1 / (serial + (1 - serial) / 16):.1f}")
