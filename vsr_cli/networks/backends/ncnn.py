"""Run a model with ncnn, on the CPU or on a Vulkan device."""

import atexit
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.parallel import threads


@contextmanager
def _silenced() -> Iterator[None]:
    """Discard standard error for a while, since ncnn lists every device's features there."""
    kept = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def has_vulkan(ncnn: Any) -> bool:
    with _silenced():
        return bool(getattr(ncnn, "get_gpu_count", int)())


class Ncnn:
    def __init__(self, ncnn: Any, layers: bytes, weights: Path, vulkan: bool) -> None:
        self._matrix, self._net = ncnn.Mat, ncnn.Net()
        if not layers.lstrip(b"\xef\xbb\xbf").startswith(b"7767517"):
            raise ValueError("is not an ncnn model")
        self._net.opt.num_threads, self._net.opt.use_vulkan_compute = threads(), vulkan and has_vulkan(ncnn)
        atexit.register(self._net.clear)  # a net that outlives its device crashes the interpreter as it exits
        if self._net.load_param_mem(layers.decode("utf-8-sig")):
            raise ValueError("is cut short, or has layers that ncnn does not know")
        if self._net.load_model(os.fspath(weights)):
            raise ValueError("does not match its .bin, which may be cut short")
        if (len(self._net.input_names()), len(self._net.output_names())) != (1, 1):
            raise ValueError("does not take one picture and give one")

    def __call__(self, planes: Array) -> Array:
        with self._net.create_extractor() as extractor:
            extractor.input(self._net.input_names()[0], self._matrix(planes).clone())  # it would borrow the memory
            failed, result = extractor.extract(self._net.output_names()[0])
            if failed:
                raise ValueError("ncnn cannot run it")
            return np.array(result)
