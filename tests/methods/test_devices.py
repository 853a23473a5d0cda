"""--device runs a network where it says, or else refuses. `make test-openvino` gives these a second provider."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.clips import plane, write_y4m
from tests.models import save_onnx
from tests.scenes import pan, psnr
from vsr_cli.networks import devices, runtime
from vsr_cli.networks.backends import onnx

CHOICES = {
    "model": ("--model", "model.onnx"),
    "best": ("--preset", "best"),
    "best at 4x": ("-p", "best", "-s", 4),
    "least error": ("-p", "best", "--tune", "psnr"),
}


@pytest.fixture(autouse=True)
def inputs(scratch, monkeypatch):
    monkeypatch.setattr(runtime, "_loaded", {})
    write_y4m("in.y4m", pan(3, 48, 64))
    save_onnx("model.onnx")


@pytest.mark.parametrize("choice", CHOICES)
def test_another_provider_gives_the_same_picture(sr, monkeypatch, choice):
    if not (others := devices.providers().keys() - {"cpu"}):
        pytest.skip("this ONNX Runtime has only the CPU")
    device, used, load = min(others), set(), onnx.session
    monkeypatch.setattr(onnx, "session", lambda *given: used.add((s := load(*given)).get_providers()[0]) or s)
    sr("video", "in.y4m", "-o", "there.y4m", *CHOICES[choice], "--device", devices.providers()[device])
    assert devices.providers()[device] in used
    sr("video", "in.y4m", "-o", "here.y4m", *CHOICES[choice])
    assert psnr(plane("there.y4m") + 1e-3, plane("here.y4m")) > 42


@pytest.mark.parametrize("choice", CHOICES)
def test_auto_says_which_device_it_took(sr, choice):
    sr("video", "in.y4m", "-o", "out.y4m", *CHOICES[choice], "--device", "auto", "--report", "report.json")
    assert json.loads(Path("report.json").read_text())["files"][0]["estimates"]["device"] in devices.providers()
    assert np.ptp(plane("out.y4m")) > 100


@pytest.mark.parametrize("choice", CHOICES)
@pytest.mark.parametrize(
    "device, code, told", [("qnn", 1, "install onnxruntime-qnn"), ("gpu", 2, "has"), ("mps", 2, "PyTorch")]
)
def test_a_missing_device_is_refused_with_what_to_install(sr, choice, device, code, told):
    assert told in sr("video", "in.y4m", "-o", "out.y4m", *CHOICES[choice], "--device", device, code=code).err


@pytest.mark.filterwarnings("ignore:Specified provider")
def test_a_provider_that_cannot_start_is_never_replaced_in_silence(sr, monkeypatch):
    monkeypatch.setattr(devices, "providers", lambda: {"qnn": "QNNExecutionProvider"})
    assert "cannot start" in sr("video", "in.y4m", "-o", "out.y4m", "-p", "best", "--device", "qnn", code=1).err
