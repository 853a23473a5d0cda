"""Tune BSWTV's parameters for each picture of PolyU against its ground truth, as Sun and Simon do for their tables."""

from pathlib import Path
from statistics import mode

import numpy as np

from benchmarks import measure
from benchmarks.data import Data
from benchmarks.papers import camera_noise
from vsr_cli.methods.bswtv import BswtvParameters

Choice = dict[str, float]

# For each setting, the values that are tried below and above the automatic one, nearest first. An edge of 0 is the
# automatic one, which is a little over 40; the paper's own range is 2 to 6.
LADDERS: dict[str, tuple[tuple[float, ...], tuple[float, ...]]] = {
    "strength": ((0.7, 0.5), (1.4, 2, 2.8, 4)),
    "texture": ((0.5, 0.25), (2, 4, 8)),
    "edge": ((20, 10, 5), (100,)),
    "width": ((1, 0.5), (4,)),
    "decay": ((0.5,), (0.95,)),
    "midpoint": ((0.2,), (0.95,)),
    "momentum": ((0.1,), (0.9,)),
    "iterations": ((6, 4, 3, 2), ()),
}
AUTOMATIC: Choice = {name: getattr(BswtvParameters(), name, 1) for name in LADDERS}


def _score(pair: tuple[Path, Path], choice: Choice) -> float:
    parameters = {name: value for name, value in choice.items() if name != "strength"}
    return float(camera_noise([pair], method="bswtv", strength=choice["strength"], parameters=parameters)[0])


def tune(pair: tuple[Path, Path]) -> tuple[Choice, list[float]]:
    """Tune one setting after another, walking from its automatic value for as long as the PSNR rises.

    Return the chosen values, and the PSNR at the start and after each setting.
    """
    choice, scores = AUTOMATIC, [_score(pair, AUTOMATIC)]
    for name, ladders in LADDERS.items():
        best = scores[-1]
        for ladder in reversed(ladders):
            for value in ladder:
                if (score := _score(pair, choice | {name: value})) <= best:
                    break
                best, choice = score, choice | {name: value}
            if best > scores[-1]:
                break
        scores.append(best)
    return choice, scores


def table(data: Data) -> None:
    """Print the mean PSNR as each further setting is tuned, with the value that most pictures choose for it."""
    choices, scores = zip(*map(tune, data.noisy_pairs("polyu")), strict=True)
    automatic, *tuned = np.mean(scores, 0)
    measure.heading("Also tuned for each picture", "PSNR", "Automatic value", "Commonest choice")
    measure.row("nothing", automatic, "", "")
    for name, psnr in zip(LADDERS, tuned, strict=True):
        measure.row(f"`{name}`", psnr, f"{AUTOMATIC[name]:g}", f"{mode(choice[name] for choice in choices):g}")
