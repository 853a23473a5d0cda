"""The user's own model runs as it would alone, or anchored; and a bad file is named."""

import functools
import hashlib
import http.server
import json
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import onnx
import pytest
from msgspec.structs import replace
from onnx import TensorProto
from PIL import Image

import vsr_cli
from tests.clips import SR, as_shown, bars, decode, ffmpeg, packets, plane, tone
from tests.models import expected, save_ncnn, save_onnx
from tests.scenes import picture, psnr
from vsr_cli.jobs.video import run
from vsr_cli.networks.outside import model as outside
from vsr_cli.networks.outside import onnx_file
from vsr_cli.planning import stored

RGB = np.dstack([picture(75, 101, seed) for seed in range(3)]).round().astype(np.uint8)


def alone(pixels, model, scale=2, **options):
    return vsr_cli.enlarge(pixels, scale, model=model, anchor=False, **options).astype(float)


@pytest.mark.parametrize(
    "kind",
    [{}, {"kind": TensorProto.FLOAT16}, {"even": True}, {"size": (48, 64)}, {"scale": 4}, {"scale": 1}],
    ids=["plain", "float16", "even", "fixed", "4x", "1x"],
)
def test_without_anchoring_it_is_the_model_itself(kind):
    save_onnx("model.onnx", **kind)
    scale = kind.get("scale", 2)
    inside = np.s_[: -2 * scale, : -2 * scale]  # past these edges, a picture that does not fit is padded
    assert np.abs(alone(RGB, "model.onnx", scale) - expected(RGB, scale))[inside].max() < 1


def test_a_model_that_gives_0_to_255_is_rescaled():
    save_onnx(name := os.fsdecode(b"caf\xe9.onnx") if sys.platform == "linux" else "model.onnx", gain=255)
    assert np.abs(alone(RGB, name) - expected(RGB)).max() < 1


def test_a_model_whose_sides_must_be_multiples_of_six_is_padded():
    save_onnx("model.onnx", even=6)
    assert np.abs(alone(RGB, "model.onnx") - expected(RGB))[:-4, :-4].max() < 1


def test_a_model_for_grey_gets_luma():
    save_onnx("model.onnx", channels=1)
    assert np.abs(alone(RGB[..., 0], "model.onnx") - expected(RGB[..., 0])).max() < 1
    assert alone(RGB, "model.onnx").shape == (150, 202, 3)


def test_tiles_leave_no_seam(monkeypatch):
    save_onnx("model.onnx")
    monkeypatch.setattr(outside, "replace", lambda each, **changes: replace(each, **changes | {"tile": 24}))
    assert np.abs(alone(RGB, "model.onnx") - expected(RGB)).max() < 1


@pytest.mark.parametrize("model_scale, scale", [(2, 2), (2, 1), (2, 3), (1, 2), (4, 2.5)])
def test_anchoring_keeps_tone_and_colour_at_any_scale(model_scale, scale):
    save_onnx("model.onnx", model_scale)
    anchored, plain = vsr_cli.enlarge(RGB, scale, model="model.onnx"), vsr_cli.enlarge(RGB, scale)
    assert (
        np.abs(anchored.mean((0, 1)) - plain.mean((0, 1))).max() < 0.5 < np.abs(anchored - plain.astype(float)).mean()
    )
    assert np.abs(alone(RGB, "model.onnx", scale).mean((0, 1)) - plain.mean((0, 1))).max() > 8


@pytest.mark.parametrize("tags", ["colorspace=bt709", "colorspace=bt470bg", "colorspace=bt709:range=pc"])
def test_the_model_sees_rgb_by_the_sources_own_matrix_and_range(sr, tags):
    save_onnx("model.onnx", after=["Sqrt"])
    converting = (
        f"scale=out_color_matrix={'bt709' if '709' in tags else 'bt601'}:out_range={'pc' if 'pc' in tags else 'tv'}"
    )
    source = "-f", "lavfi", "-i", "color=0xc04828:s=64x48:d=0.2,format=rgb24"
    ffmpeg(
        *source,
        *tone(0.2),
        "-vf",
        f"{converting},format=yuv420p10le,setparams={tags}",
        "-c:v",
        "ffv1",
        "-c:a",
        "flac",
        "in.mkv",
    )
    sr("video", "in.mkv", "-o", "out.mkv", "--model", "model.onnx", "--no-anchor")
    wanted = 255 * np.sqrt(np.array([0xC0, 0x48, 0x28]) / 255 * [0.9, 0.93, 0.96])
    np.testing.assert_allclose(as_shown("out.mkv").reshape(4, 6, 3)[1, 2], wanted, atol=2.5)
    assert decode("out.mkv")[0].format.name == "yuv420p10le" and packets("out.mkv", "audio") == packets(
        "in.mkv", "audio"
    )


def test_a_preset_names_its_model_beside_itself_and_the_report_names_it_too(sr):
    os.mkdir("mine")
    save_onnx("mine/model.onnx")
    Path("mine/own.yaml").write_text("model: model.onnx\nextends: fast\n")
    ffmpeg(*bars(0.2), "in.mp4")
    assert (
        "Weights: model.onnx, small-psnr"
        in sr("video", "in.mp4", "-o", "out.mp4", "-p", "mine/own.yaml", "--dry-run").out
    )
    sr("video", "in.mp4", "-o", "out.mp4", "-p", "mine/own.yaml", "--report", "report.json")
    assert json.loads(Path("report.json").read_text())["files"][0]["weights"] == [
        "model.onnx",
        "small-psnr",
        "chroma-small",
    ]
    rows = json.loads(sr("compare", "in.mp4", "--model", "mine/model.onnx", "--tune", "psnr", "--json").out)["results"]
    assert [row["name"] for row in rows] == ["lanczos", "psnr", "model.onnx"]


@pytest.mark.parametrize("changed", [False, True])
def test_a_changed_model_never_resumes_into_old_segments(sr, monkeypatch, changed):
    monkeypatch.setattr(stored, "_LONGEST", 5)
    save_onnx("model.onnx")
    ffmpeg(*bars(), "in.mp4")
    job = "video", "in.mp4", "-o", "out.mkv", "--model", "model.onnx", "--no-anchor", "--report", "report.json"
    with monkeypatch.context() as stopping:
        stopping.setattr(run, "join", lambda *_: open("."))  # noqa: SIM115
        sr(*job, code=1)
    save_onnx("model.onnx", gain=0.5 if changed else 1)
    sr(*job)
    assert json.loads(Path("report.json").read_text())["files"][0]["resumed_segments"] == 2 * (not changed)
    assert (plane("out.mkv").mean() < 0.7 * plane("in.mp4").mean()) == changed


def test_ncnn_gives_what_onnx_does_on_each_device(sr):
    ncnn = pytest.importorskip("ncnn")
    save_ncnn("model.param")
    assert np.abs(alone(RGB, "model.param") - expected(RGB)).max() < 1
    Image.fromarray(RGB[:24, :32]).save("in.png")
    command = [*SR, "image", "in.png", "-o", "out.png", "--model", "model.param", "--no-anchor", "--device", "vulkan"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        assert (
            (done.returncode, done.stderr.count("\n")) == (1, 1)
            and "no Vulkan device" in done.stderr
            and not ncnn.get_gpu_count()
        )
    else:
        assert done.stderr == "" and np.abs(np.asarray(Image.open("out.png")) - expected(RGB[:24, :32])).max() < 2


def with_external_weights(path):
    onnx.save(save_onnx(path), path, save_as_external_data=True, location="secret", size_threshold=0)


def cut_short(path, save):
    save(path)
    weights = Path(path).with_suffix(".bin") if path.endswith(".param") else Path(path)
    weights.write_bytes(weights.read_bytes()[:900])


BAD = {
    "missing.onnx": (lambda _: None, "cannot be read"),
    "page.onnx": (lambda path: Path(path).write_text("\n<!DOCTYPE html><title>Sign in</title>"), "web page"),
    "pointer.pth": (lambda path: Path(path).write_text("version https://git-lfs.github.com/spec/v1\n"), "Git LFS"),
    "half.onnx": (functools.partial(cut_short, save=save_onnx), "cut short"),
    "external.onnx": (with_external_weights, "other files"),
    "classifier.onnx": (functools.partial(save_onnx, after=["GlobalAveragePool"]), "picture into a picture"),
    "wild.onnx": (functools.partial(save_onnx, after=["Neg", "Log"]), "not finite"),
    "lonely.param": (lambda path: Path(path).write_text("7767517\n"), "lonely.bin"),
    "half.param": (functools.partial(cut_short, save=save_ncnn), "cut short"),
    "notes.txt": (lambda path: Path(path).write_text("x"), "sr reads .onnx"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_model_gets_one_line_that_names_it(sr, name):
    if name == "half.param":
        pytest.importorskip("ncnn")
    make, cause = BAD[name]
    make(name)
    Image.fromarray(RGB).save("in.png")
    said = sr("image", "in.png", "-o", "out.png", "--model", name, code=1).err
    assert name in said and cause in said and said.count("\n") == 1 and not Path("out.png").exists()


def test_a_model_that_crashes_its_library_does_not_crash_sr(sr):
    pytest.importorskip("ncnn")
    save_ncnn("model.param")
    Path("model.param").write_text(Path("model.param").read_text().replace("0=2\n", "0=0\n"))  # a shuffle by zero
    Image.fromarray(RGB).save("in.png")
    assert "model.param" in sr("image", "in.png", "-o", "out.png", "--model", "model.param", code=1).err


def test_external_tensors_are_found_inside_a_subgraph():
    model = save_onnx("model.onnx")
    inner = onnx.GraphProto(initializer=[TensorProto(external_data=[{"key": "location", "value": "secret"}])])
    onnx_file.check(model.SerializeToString())
    model.graph.node.append(onnx.helper.make_node("If", ["x0"], ["y"], then_branch=inner))
    with pytest.raises(ValueError, match="other files"):
        onnx_file.check(model.SerializeToString())


def test_options_that_need_a_model_or_another_format_are_refused(sr):
    Image.fromarray(RGB).save("in.png")
    for options, cause in (
        (["--no-anchor"], "are for a --model"),
        (["--model", "a.onnx", "--device", "vulkan"], "only ncnn"),
        (["--model", "a.onnx", "--method", "huber"], "cannot use --model"),
        (["--model", "hf:nobody/a.onnx"], "hf:OWNER/REPO/FILE"),
    ):
        assert cause in sr("image", "in.png", "-o", "out.png", *options, code=2).err


def test_a_missing_extra_is_named_with_its_command(monkeypatch):
    monkeypatch.setitem(os.sys.modules, "ncnn", None)
    save_ncnn("model.param")
    assert b"pip install '.[ncnn]'" in outside.trial.try_model(Path("model.param"), "cpu").error


def test_a_model_is_fetched_from_the_hub_into_its_cache():
    pytest.importorskip("huggingface_hub")
    content = save_onnx("model.onnx").SerializeToString()

    class Hub(http.server.BaseHTTPRequestHandler):
        def do_HEAD(self):
            found = self.path == "/someone/tiny/resolve/main/x2/model.onnx"
            self.send_response(200 if found else 404)
            headers = {
                "X-Repo-Commit": "a" * 40,
                "ETag": hashlib.sha1(content).hexdigest(),
                "Content-Length": len(content),
            }
            for header in (headers if found else {"X-Error-Code": "EntryNotFound", "Content-Length": 0}).items():
                self.send_header(*header)
            self.end_headers()
            return found

        def do_GET(self):
            self.wfile.write(content * self.do_HEAD())

        def log_message(self, *_):
            pass

    Image.fromarray(RGB).save("in.png")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        environment = {
            key: value
            for key, value in os.environ.items()
            if not key.upper().startswith("HF_") and "PROXY" not in key.upper()
        }
        environment |= {"HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}", "HF_HOME": os.path.abspath("hub")}
        command = [*SR, "image", "in.png", "-o", "out.png", "--no-anchor", "--overwrite", "--model"]
        done, missing = (
            subprocess.run([*command, f"hf:someone/tiny/{file}"], env=environment, capture_output=True, text=True)
            for file in ("x2/model.onnx", "other.onnx")
        )
        server.shutdown()
    assert (done.returncode, done.stderr) == (0, "") and list(Path("hub").rglob("model.onnx"))
    assert psnr(np.moveaxis(np.asarray(Image.open("out.png")), -1, 0), np.moveaxis(expected(RGB), -1, 0)) > 55
    assert missing.returncode == 1 and "no such file" in missing.stderr and missing.stderr.count("\n") == 1


@pytest.mark.torch
def test_pytorch_weights_load_through_spandrel_and_never_run_code(sr):
    torch = pytest.importorskip("torch")
    from safetensors.torch import save_file

    class Trap:
        def __reduce__(self):
            return os.mkdir, (os.path.abspath("ran"),)

    # Real-ESRGAN's compact architecture adds its last layer to the enlarged input.
    shapes = {
        "0.weight": (8, 3, 3, 3),
        "0.bias": 8,
        "1.weight": 8,
        "2.weight": (8, 8, 3, 3),
        "2.bias": 8,
        "3.weight": 8,
    }
    weights = {f"body.{name}": torch.zeros(shape) for name, shape in (shapes | {"4.weight": (12, 8, 3, 3)}).items()}
    weights["body.4.bias"] = torch.full([12], -20 / 255)
    torch.save({"params_ema": weights}, "model.pth")
    save_file(weights, "model.safetensors")
    for name in "model.pth", "model.safetensors":
        assert np.abs(alone(RGB, name) - (RGB.repeat(2, 0).repeat(2, 1) - 20.0).clip(0)).max() <= 1
    Path("trap.pth").write_bytes(pickle.dumps(Trap(), 2))
    Image.fromarray(RGB).save("in.png")
    assert "could run code" in sr("image", "in.png", "-o", "out.png", "--model", "trap.pth", code=1).err
    assert not Path("ran").exists()
