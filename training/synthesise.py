"""Make a training set from a folder of pictures and clips: python -m training.synthesise SOURCES OUT"""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click
import cv2
import numpy as np
from PIL import Image

from training.damage import degrade
from training.scenes import CLIP_TYPES, PICTURE_TYPES, Scenes, resize
from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.motion import estimate_flow, invert

SIDE, LENGTH = 96, 16
HELD_OUT = 9  # every ninth source is kept for validation


def make_clip(scenes: Scenes, seed: list[int]) -> dict[str, Array]:
    rng = np.random.default_rng(seed)
    truth4 = scenes.draw(rng)
    order = np.arange(LENGTH)
    if rng.random() < 0.04:  # animation on twos, or a converted frame rate
        order = order // 2 * 2
    kernel = Image.Resampling.BOX if rng.random() < 0.4 else Image.Resampling.LANCZOS
    truth2 = np.stack([resize(frame, 0.5, kernel) for frame in truth4])
    if rng.random() < 0.4:  # real frames are never exact warps of one another
        truth2 += floats(rng.normal(0, rng.uniform(0.5, 2.5), truth2.shape))
    low, clean, sigma, blur = degrade(rng, truth2)
    if rng.random() < 0.02:  # a freeze frame: the same noise over and over
        order = np.minimum(order, 3)
    low = low[order]
    back = np.stack([estimate_flow(low[t], low[max(t - 1, 0)]) for t in range(LENGTH)])
    ahead = np.roll(np.stack([invert(flow) for flow in back]), -1, 0)
    return {
        "low": low.astype(np.float16),
        "clean": clean[order].astype(np.float16),
        "truth2": np.clip(truth2[order], 0, 255).round().astype(np.uint8),
        "truth4": truth4[order[LENGTH // 2 - 1 : LENGTH // 2 + 1]].round().astype(np.uint8),
        "back": back.astype(np.float16),
        "ahead": ahead.astype(np.float16),
        "hints": floats([sigma, blur]),
    }


def write_set(scenes: Scenes, folder: Path, count: int, seed: list[int], threads: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    arrays: dict[str, Array] = {}
    with ThreadPoolExecutor(threads) as pool:
        for index, clip in enumerate(pool.map(lambda i: make_clip(scenes, [*seed, i]), range(count))):
            for name, values in clip.items():
                if name not in arrays:
                    arrays[name] = np.lib.format.open_memmap(
                        folder / f"{name}.npy", "w+", values.dtype, (count, *values.shape)
                    )
                arrays[name][index] = values


@click.command(help=__doc__)
@click.argument("sources", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("out", type=click.Path(path_type=Path))
@click.option("--clips", default=1600, show_default=True, help="Training clips; each takes 2.7 MB.")
@click.option("--fonts", type=click.Path(exists=True, path_type=Path), help="A folder of .ttf files for drawn text.")
@click.option("--seed", default=0, show_default=True)
@click.option("--threads", default=2, show_default=True)
def main(sources: Path, out: Path, clips: int, fonts: Path | None, seed: int, threads: int) -> None:
    cv2.setNumThreads(1)
    files = sorted(p for p in sources.rglob("*") if p.suffix.lower() in PICTURE_TYPES | CLIP_TYPES)
    if len(files) < 2:
        raise click.ClickException(f"{sources}: needs at least two pictures or clips, one of them for validation")
    faces = sorted(p for p in fonts.rglob("*.ttf") if "Math" not in p.name) if fonts else []
    held_out = files[min(3, len(files) - 1) :: HELD_OUT]
    parts = ("valid", held_out, max(clips // 32, 2)), ("train", [p for p in files if p not in held_out], clips)
    for part, (name, chosen, count) in enumerate(parts):
        write_set(Scenes(chosen, faces, SIDE, LENGTH), out / name, count, [seed, part], threads)


if __name__ == "__main__":
    main()
