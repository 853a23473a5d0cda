"""Run an exported network over a set in both directions, for the networks that build on its results.

python -m training.first_pass NAME DATA/KIND
"""

from pathlib import Path

import click
import cv2
import numpy as np

from training.streams import Clips, load_clips
from vsr_cli import parallel
from vsr_cli.arrays import Array, floats
from vsr_cli.networks.features import Hints
from vsr_cli.networks.recurrence import Recurrence, prepare
from vsr_cli.networks.runtime import network


def hints_of(clips: Clips, index: int) -> Hints:
    """The noise is given for every third clip."""
    sigma, blur = map(float, clips["hints"][index])
    return Hints(sigma if sigma >= 0 and index % 3 == 0 else None, blur)


def run(name: str, clips: Clips, index: int, step: int) -> Array:
    low = floats(clips["low"][index, ::step])
    behind, ahead = (floats(clips[way][index, ::step]) for way in ("back", "ahead")[::step])
    recurrence, hints = Recurrence(network(f"{name}-int8")), hints_of(clips, index)
    nexts = [*zip(low[1:], ahead, strict=False), None]
    steps = zip(low, behind, nexts, strict=True)
    results = [recurrence.step(prepare(plane, hints, flow, after)).double for plane, flow, after in steps]
    return np.array(results[::step])


@click.command(help=__doc__)
@click.argument("name")
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--examples", "most", default=1600, show_default=True)
@click.option("--threads", default=1, show_default=True)
def main(name: str, data: Path, most: int, threads: int) -> None:
    cv2.setNumThreads(1)
    parallel.set_threads(threads)
    for folder in data / "valid", data / "train":
        clips = load_clips(folder)
        for direction, step in ("forward", 1), ("backward", -1):
            results = np.lib.format.open_memmap(
                folder / f"{direction}.npy", "w+", np.float16, clips["truth2"][:most].shape
            )
            for index in range(len(results)):
                results[index] = run(name, clips, index, step)


if __name__ == "__main__":
    main()
