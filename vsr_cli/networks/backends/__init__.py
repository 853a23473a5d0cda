"""The engines that do a network's arithmetic: our own int8 kernels, ONNX Runtime, ncnn and PyTorch."""

from typing import Protocol

from vsr_cli.arrays import Array


class Backend(Protocol):
    def __call__(self, planes: Array) -> Array:
        """Run the network on an array of (channels, height, width), whose sides are multiples of what it needs."""
