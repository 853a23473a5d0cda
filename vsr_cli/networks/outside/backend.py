"""Open a model's files in the back end for their format."""

from pathlib import Path

from vsr_cli.errors import SrError
from vsr_cli.networks import devices
from vsr_cli.networks.backends import Backend
from vsr_cli.networks.outside import onnx_file
from vsr_cli.networks.outside.extras import imported
from vsr_cli.networks.outside.files import FORMATS, with_weights


def devices_for(path: Path) -> list[str]:
    """Return the devices here on which a model of that format can run."""
    kind = FORMATS[path.suffix.lower()]
    if kind == "onnx":
        return list(devices.providers())
    if kind == "torch":
        from vsr_cli.networks.backends.torch import torch_devices

        return torch_devices(str(path))
    from vsr_cli.networks.backends.ncnn import has_vulkan

    return ["cpu", *["vulkan"] * has_vulkan(imported("ncnn", "ncnn", str(path)))]


def open_backend(path: Path, device: str) -> Backend:
    """Load a model on a device. If the file is at fault, a ValueError says how."""
    kind = FORMATS[path.suffix.lower()]
    if kind == "onnx":
        from vsr_cli.networks.backends.onnx import OnnxPicture

        onnx_file.check(content := path.read_bytes())
        return OnnxPicture(content, devices.provider_for(device))
    if kind == "torch":
        from vsr_cli.networks.backends.torch import Torch

        return Torch(path, device)
    from vsr_cli.networks.backends.ncnn import Ncnn, has_vulkan

    ncnn = imported("ncnn", "ncnn", str(path))
    if device == "vulkan" and not has_vulkan(ncnn):
        raise SrError("--device vulkan: no Vulkan device was found; install the GPU's driver, or use --device cpu")
    return Ncnn(ncnn, path.read_bytes(), with_weights(path)[1], device == "vulkan")
