"""Name the devices that a network can run on, and say what must be installed for each."""

import re

from vsr_cli.errors import SrError, UsageError
from vsr_cli.networks.backends.onnx import runtime

CPU, AUTO = "cpu", "auto"
_SUFFIX = "ExecutionProvider"
_PROVIDER_NAMES = {"directml": "dml"}
_PACKAGES = {
    "cuda": "onnxruntime-gpu",
    "tensorrt": "onnxruntime-gpu",
    "dml": "onnxruntime-directml",
    "openvino": "onnxruntime-openvino",
    "coreml": "onnxruntime on macOS",
    "migraphx": "onnxruntime-migraphx",
    "qnn": "onnxruntime-qnn",
}
_NOT_DEVICES = "azure"  # it calls a web service
OF_OTHER_BACK_ENDS = {"vulkan": "ncnn", "mps": "PyTorch"}


def short_name(name: str) -> str:
    """Return a device's name as `sr` spells it. ONNX Runtime's full name of a provider is taken too."""
    if not re.fullmatch(r"\w{1,60}", name := name.strip(), re.ASCII):
        raise UsageError(
            f"device {name!r}: expected a name such as cpu, auto, cuda, directml, coreml, openvino or vulkan"
        )
    name = name.lower().removesuffix(_SUFFIX.lower())
    return _PROVIDER_NAMES.get(name, name)


def providers() -> dict[str, str]:
    """Return the execution providers of the installed ONNX Runtime, by their short names."""
    found = {short_name(name): name for name in runtime().get_available_providers()}
    return {name: provider for name, provider in found.items() if name != _NOT_DEVICES}


def provider_for(device: str) -> str:
    """Return ONNX Runtime's name for a device, or raise an error that says how to get it."""
    if device in (found := providers()):
        return found[device]
    if device in OF_OTHER_BACK_ENDS:
        raise UsageError(f"only {OF_OTHER_BACK_ENDS[device]} models run on --device {device}")
    if device not in _PACKAGES:
        raise UsageError(f"unknown device {device!r}; this ONNX Runtime has {', '.join(found)}")
    remedy = f"install {_PACKAGES[device]} in place of onnxruntime"
    raise SrError(f"--device {device}: this ONNX Runtime has only {', '.join(found)}; {remedy}")
