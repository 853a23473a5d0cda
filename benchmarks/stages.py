"""Where the processor's time goes, and what the int8 kernels save."""

import json
import os
import pkgutil
import subprocess
import sys
import threading
import time
import timeit
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.data import Data

STAGES = {  # a stage's time leaves out that of any other within it
    "scan": ["jobs.video.run._plan"],
    "measuring": [
        "pipeline.frame.Frame.reading",
        "methods.fuse.measure.measured",
        "methods.fuse.repeats.changed_cells",
        "estimate.blown_up.BlownUp.__call__",
    ],
    "motion": ["pipeline.frame.Frame.flow_to", "methods.fuse.traversal.invert"],
    "features and warps": [
        "methods.fuse.traversal.Step.inputs",
        "networks.recurrence.Recurrence.step",
        "networks.denoising.Cells.of",
        "networks.denoising.Denoiser.step",
    ],
    "chroma filters": ["methods.fuse.colour.Colour.__call__"],
    "networks": ["networks.runtime.Network.tiled"],
    "resampling": ["methods.fuse.recipes.video.Video.resampled"],
}
JOBS = {"fast": ["video", "-p", "fast"], "default": ["video"], "best": ["video", "-p", "best"], "denoise": ["denoise"]}
FRAMES = 60


def profile(arguments: list[str]) -> dict[str, float]:
    """Run `sr` on one thread, and return its core-seconds by stage. The process must have done nothing else."""
    from vsr_cli.cli.main import run

    spent, local = Counter[str](), threading.local()

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*values: Any, **named: Any) -> Any:
            outer, local.inner, began = getattr(local, "inner", 0.0), 0.0, time.thread_time()
            result = function(*values, **named)
            taken = time.thread_time() - began
            spent[stage] += taken - local.inner  # type: ignore[assignment]
            local.inner = outer + taken
            return result

        return wrapper

    for stage, paths in STAGES.items():
        for path, _, name in (path.rpartition(".") for path in paths):
            owner = pkgutil.resolve_name(f"vsr_cli.{path}")
            setattr(owner, name, timed(stage, getattr(owner, name)))
    start_up = time.process_time()
    if run([*arguments, "--threads", "1", "--overwrite"]):
        raise SystemExit(1)
    rest = time.process_time() - start_up - sum(spent.values())
    return {
        "start-up": start_up,
        **{stage: spent[stage] for stage in STAGES},
        "decoding and the rest": rest,
        "ffmpeg": sum(os.times()[2:4]),
    }


def table(data: Data) -> None:
    """Print the share of the time that each part of a job takes."""
    from benchmarks import footage, measure

    alone = {"OPENBLAS_NUM_THREADS": "1", "OPENCV_FOR_THREADS_NUM": "1", "PYTHONPATH": str(Path(__file__).parents[1])}
    child = "import json, sys; from benchmarks.stages import profile; print(json.dumps(profile(sys.argv[1:])))"
    files = footage.looped(data.clips("walk")[0], "640x360", FRAMES), "-o", "out.mp4"
    results = {
        name: json.loads(subprocess.check_output([sys.executable, "-c", child, *job, *files], env=os.environ | alone))
        for name, job in JOBS.items()
    }
    measure.heading("Share of the time, %", *(f"`{name}`" for name in results))
    for stage in results["default"]:
        measure.row(stage, *(round(100 * result[stage] / sum(result.values())) for result in results.values()))


def kernel_table(data: Data) -> None:
    """Print the speed of our int8 kernels beside ONNX Runtime's."""
    from unittest import mock

    import numpy as np

    from benchmarks import footage, measure
    from vsr_cli import parallel
    from vsr_cli.networks import runtime

    def milliseconds(network: runtime.Network, features: Any) -> int:
        return round(1000 * min(timeit.repeat(lambda: network.tiled(features), number=1, repeat=5)))

    before, planes, words = parallel.threads(), np.zeros((20, 360, 640), np.float32), np.zeros((5, 360, 640), np.int32)
    parallel.set_threads(1)
    measure.heading("Milliseconds a 360p frame, on one core", "ONNX Runtime, float", "ONNX Runtime, int8", "`sr`, int8")
    for name in "small-psnr", "medium-film":
        with mock.patch.object(runtime, "int8_host", lambda: None):
            theirs = runtime.load(name, True)
        runs = (runtime.load(name, False), planes), (theirs, words), (runtime.load(name, True), words)
        measure.row(f"`{name}`", *(milliseconds(*run) for run in runs))
    parallel.set_threads(before)

    def seconds() -> float:
        runtime.unload()
        return min(timeit.repeat(lambda: measure.sr_here("video", low, "-o", "out.mp4"), number=1, repeat=2))

    low = footage.looped(data.clips("walk")[0], "640x360", FRAMES)
    measure.heading("Seconds", "ONNX Runtime, int8", "`sr`, int8")
    with mock.patch.object(runtime, "int8_host", lambda: None):
        with_theirs = seconds()
    measure.row(f"`sr video`, {FRAMES} frames of 360p", with_theirs, seconds())
