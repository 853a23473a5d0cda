"""Where the processor's time goes, from start-up to the last byte: python -m benchmarks.stages CLIP"""

import json
import os
import pkgutil
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

STAGES = {  # a stage's time leaves out that of any other within it
    "scan and noise": ["jobs.video.run._plan"],
    "scene cuts": ["methods.temporal.scenes.is_cut", "methods.temporal.scenes.thumbnail"],
    "motion": [
        "methods.fuse.traversal.pyramid",
        "methods.fuse.traversal.match_pyramids",
        "methods.fuse.traversal.invert",
        "denoisers.bm3d.pipeline.estimate_flow",
    ],
    "warps": [
        "methods.fuse.traversal.Step.prepared",
        "networks.recurrence.Recurrence.step",
        "methods.fuse.method.Fuse._resample",
    ],
    "network": ["networks.runtime.Network.__call__"],
    "block matching": ["denoisers.bm3d.stage._find_groups"],
    "filtering": ["denoisers.bm3d.stage._process"],
}
JOBS = {"fast": ["video", "-p", "fast"], "default": ["video"], "denoise": ["denoise"]}


def profile(arguments: list[str]) -> dict[str, float]:
    """Core-seconds by stage for a run on one thread, in a process that has done nothing else."""
    from vsr_cli.cli.main import run

    spent, local = Counter[str](), threading.local()

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*values: Any) -> Any:
            outer, local.inner, began = getattr(local, "inner", 0.0), 0.0, time.thread_time()
            result = function(*values)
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


def network_rates() -> None:
    import numpy as np
    import onnx

    from benchmarks.measure import heading, row
    from vsr_cli import parallel
    from vsr_cli.networks.runtime import WEIGHTS, Network

    def fastest(work: Callable[..., object], *values: Any) -> float:
        times = []
        for _ in range(4):
            began = time.perf_counter()
            work(*values)
            times.append(time.perf_counter() - began)
        return min(times)

    parallel.set_threads(1)
    square, features = np.ones((1536, 1536), np.float32), np.zeros((16, 360, 640), np.float32)
    peak = 2 * 1536**3 / fastest(np.matmul, square, square) / 1e9
    heading(
        "One core", "multiply-adds a pixel", "GFLOP/s", "over matrix multiply", "8-bit, Gop/s", "over matrix multiply"
    )
    row("matrix multiply", "", round(peak), 1.0, "", "")
    for name in "small", "medium", "large":
        graph = onnx.load(WEIGHTS / f"{name}.onnx").graph
        work = sum(np.prod(w.dims) // (4 if "coarse" in w.name else 1) for w in graph.initializer if len(w.dims) == 4)
        runs = (Network(name), features), (Network(f"{name}-int8"), np.zeros((4, 360, 640), np.int32))
        rates = [2 * work * features[0].size / fastest(*run) / 1e9 for run in runs]
        row(name, work, *(cell for rate in rates for cell in (round(rate), float(rate / peak))))


@click.command(help=__doc__)
@click.argument("clip", type=click.Path(exists=True, resolve_path=True, path_type=Path))
@click.option("--frames", default=100, show_default=True)
def main(clip: Path, frames: int) -> None:
    os.environ |= {
        "OPENBLAS_NUM_THREADS": "1",
        "OPENCV_FOR_THREADS_NUM": "1",
        "PYTHONPATH": str(Path(__file__).parent.parent),
    }
    from benchmarks import footage, measure

    child = "import json, sys; from benchmarks.stages import profile; print(json.dumps(profile(sys.argv[1:])))"
    with measure.scratch():
        files = footage.looped(clip, "640x360", frames), "-o", "out.mp4"
        results = [
            json.loads(subprocess.check_output([sys.executable, "-c", child, *job, *files])) for job in JOBS.values()
        ]
    measure.heading("Share of processor time", *JOBS)
    for stage in results[0]:
        measure.row(
            stage, *(f"{result[stage] / sum(result.values()):.0%}" if result[stage] else "" for result in results)
        )
    measure.row("core-milliseconds a frame", *(round(1000 * sum(result.values()) / frames) for result in results))
    network_rates()


if __name__ == "__main__":
    main()
