"""Real-ESRGAN's compact networks (Wang et al., 2021; BSD-3-Clause), whose pictures the tunes learn their look from."""

from pathlib import Path

import click
import cv2
import numpy as np

from vsr_cli.arrays import Array, floats
from vsr_cli.operators.colour import to_luma_chroma, to_rgb

LIVE, DRAWN = "realesr-general-x4v3", "realesr-animevideov3-x4"


class Teacher:
    def __init__(self, folder: Path | None, name: str) -> None:
        import ncnn

        files = [(folder or Path()) / f"{name}{suffix}" for suffix in (".param", ".bin")]
        if not all(file.is_file() for file in files):
            raise click.ClickException(f"--teachers must name a folder with {files[0].name} and {files[1].name}")
        self._net, self._matrix = ncnn.Net(), ncnn.Mat
        self._net.opt.num_threads, self._net.opt.use_vulkan_compute = 1, False
        self._net.load_param(str(files[0]))
        self._net.load_model(str(files[1]))

    def __call__(self, luma: Array, chroma: Array) -> Array:
        """Return the teacher's luma at 4x. `chroma` is (height, width, 2), of any size, with neutral at zero."""
        return self.planes(luma, chroma)[0]

    def planes(self, luma: Array, chroma: Array) -> list[Array]:
        """Return the teacher's luma and both its chroma planes, each at four times the size of `luma`."""
        full = cv2.resize(floats(chroma) + 128, luma.shape[::-1], interpolation=cv2.INTER_LANCZOS4)
        rgb = floats(np.clip(to_rgb([floats(luma), *cv2.split(full)]), 0, 255) / 255)
        with self._net.create_extractor() as extractor:
            extractor.input("data", self._matrix(rgb).clone())
            large = np.array(extractor.extract("output")[1])
        return to_luma_chroma(list(255 * np.clip(large, 0, 1)))
