"""The learned method is faithful and steady."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from tests.clips import bars, ffmpeg, plane, write_y4m
from tests.running import restore
from tests.scenes import noisy, pan, picture, psnr, shrink
from vsr_cli.jobs.video import plan
from vsr_cli.methods.fuse import bidirectional
from vsr_cli.methods.fuse import method as fuse
from vsr_cli.networks import int8, runtime
from vsr_cli.operators.blur import gaussian, motion

NETWORKS = "small", "medium", "large"
TRUTH = pan(9, 96, 120)


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("scale, shrunk", [(2, 2), (3, 3), (4, 4)])
def test_it_adds_detail_and_no_shift_in_brightness(network, scale, shrunk):
    low = noisy(shrink(TRUTH, shrunk), 1)
    result = restore(low, "fuse", scale=scale, network=network)
    assert psnr(result, TRUTH) > psnr(restore(low, "lanczos", scale=scale), TRUTH) + 1.5
    assert abs((result - TRUTH).mean()) < 0.2


def test_best_still_beats_default_when_it_must_save_memory(monkeypatch):
    monkeypatch.setattr(bidirectional, "_LEAN", 0)
    monkeypatch.setattr(bidirectional, "_CHUNK_PIXELS", 0)
    low = noisy(shrink(TRUTH, 2), 4)
    assert psnr(restore(low, "fuse", network="large"), TRUTH) > psnr(restore(low, "fuse"), TRUTH)


def test_the_default_runs_both_ways_from_3x():
    low = noisy(shrink(TRUTH, 3), 4)
    both_ways, forwards = (restore(low, "fuse", scale=3, **own) for own in ({}, {"network": "medium"}))
    assert psnr(both_ways, TRUTH) > psnr(forwards, TRUTH) + 0.1
    np.testing.assert_array_equal(restore(low, "fuse"), restore(low, "fuse", network="medium"))


@pytest.mark.parametrize("preset", ["default", "best"])
def test_lossless_video_gets_more_from_its_aliasing(sr, monkeypatch, preset):
    write_y4m("low.y4m", noisy(shrink(TRUTH, 2), 1))
    sr("video", "low.y4m", "-o", "lossless.y4m", "--preset", preset)
    real = fuse.Fuse.__init__
    monkeypatch.setattr(fuse.Fuse, "__init__", lambda self, own, seen: real(self, own, replace(seen, compressed=True)))
    sr("video", "low.y4m", "-o", "compressed.y4m", "--preset", preset)
    assert psnr(plane("lossless.y4m"), TRUTH) > psnr(plane("compressed.y4m"), TRUTH) + 0.1


def test_compressed_footage_gains_too(sr):
    write_y4m("low.y4m", shrink(TRUTH, 2))
    ffmpeg("-i", "low.y4m", "-crf", 25, "low.mp4")
    low = plane("low.mp4")
    assert psnr(restore(low, "fuse"), TRUTH) > psnr(restore(low, "lanczos"), TRUTH) + 0.5


@pytest.mark.parametrize("kernel", [gaussian(1.5), motion(5, 30)], ids=["round", "streak"])
def test_a_given_blur_is_used(kernel):
    np.save("k.npy", kernel)
    low = noisy(ndimage.convolve(TRUTH, kernel[None])[:, ::2, ::2], 1)
    told, untold = (
        psnr(restore(low, "fuse", sampling="point", **own), TRUTH) for own in ({"blur": "k.npy", "noise": 1}, {})
    )
    assert told > untold + 1.5


@pytest.mark.parametrize("network", NETWORKS)
def test_a_still_scene_does_not_drift(network):
    truth = picture(48, 48)
    result = restore([shrink(truth, 2)] * 200, "fuse", network=network)
    assert psnr(result[-1], truth) > max(
        psnr(result[10], truth) - 0.3, psnr(restore([shrink(truth, 2)], "lanczos")[0], truth)
    )


@pytest.mark.parametrize("preset", ["fast", "default", "best"])
def test_segments_join_without_a_pulse(sr, monkeypatch, preset):
    truth = pan(32, 96, 96, speed=(0.7, 1.1))
    write_y4m("in.y4m", noisy(shrink(truth, 2), 3))
    sr("video", "in.y4m", "-o", "whole.y4m", "-p", preset)
    monkeypatch.setattr(plan, "_LONGEST", 16)
    sr("video", "in.y4m", "-o", "parts.y4m", "-p", preset)
    for whole, part, true in zip(plane("whole.y4m"), plane("parts.y4m"), truth, strict=True):
        assert psnr(part, true) > psnr(whole, true) - 0.25


def test_a_ten_bit_ramp_gains_no_bands(sr):
    ramp = np.tile(np.linspace(300, 340, 160), (3, 32, 1))
    write_y4m("in.y4m", ramp, layout="mono10")
    sr("video", "in.y4m", "-o", "out.y4m")
    assert np.abs(plane("out.y4m") - ramp.repeat(2, 1).repeat(2, 2)).max() < 1.5


def test_noisy_chroma_is_cleaned_without_a_tint(sr):
    flat = np.full((6, 24, 32), 1.0)
    write_y4m("in.y4m", noisy(pan(6, 48, 64), 5), noisy(100 * flat, 5, 2), noisy(150 * flat, 5, 3))
    for preset in "fast", "default":
        sr("video", "in.y4m", "-o", f"{preset}.y4m", "-p", preset)
        for index, level in (1, 100), (2, 150):
            assert plane(f"{preset}.y4m", index).std() < 2 and plane(f"{preset}.y4m", index).mean() == pytest.approx(
                level, abs=0.3
            )


@pytest.mark.parametrize("name", [*NETWORKS, "double"])
def test_tiles_change_nothing(name, monkeypatch):
    features = np.random.default_rng(0).normal(0, 0.3, (1 if name == "double" else 16, 75, 131)).astype(np.float32)
    whole = runtime.network(name)(features)
    monkeypatch.setattr(runtime, "_TILE", 40)
    for tiled, one in zip(runtime.network(name)(features), whole, strict=True):
        np.testing.assert_allclose(tiled, one, atol=1e-4)


@pytest.mark.parametrize("network", NETWORKS)
def test_bytes_give_nearly_what_floats_do_in_any_tiles(network, monkeypatch):
    low = noisy(shrink(TRUTH[:4, :90, :118], 2), 2)
    exact, rough = (restore(low, "fuse", network=network, precision=kind) for kind in ("float", "int8"))
    assert 45 < psnr(rough, exact) < 70
    monkeypatch.setattr(runtime, "_TILE", 24)
    monkeypatch.setattr(runtime, "int8_host", lambda: None)
    monkeypatch.setattr(fuse, "network", runtime.Network)
    np.testing.assert_array_equal(restore(low, "fuse", network=network, precision="int8"), rough)


@pytest.mark.skipif(not runtime.int8_host(), reason="this processor cannot run it")
@pytest.mark.parametrize("name", ["small", "medium", "large", "chroma"])
def test_row_by_row_gives_the_bytes_of_the_graph_at_any_size(name, monkeypatch):
    own = runtime.Network(f"{name}-int8")
    monkeypatch.setattr(runtime, "int8_host", lambda: None)
    graph, rng = runtime.Network(f"{name}-int8"), np.random.default_rng(0)
    monkeypatch.setattr(int8, "_BAND_WORK", 1)
    monkeypatch.setattr(int8, "threads", lambda: 3)
    for height, width in (1, 1), (2, 32), (5, 33), (40, 64), *rng.integers(1, 140, (6, 2)).tolist():
        for spread in 50, 5000:  # bytes at either extreme are the ones that overflow
            features = rng.normal(128, spread, (4, height, 4 * width)).clip(0, 255).astype(np.uint8).view(np.int32)
            np.testing.assert_array_equal(own(features)[0], graph(features)[0])


@pytest.mark.parametrize(
    "harm, cause",
    [
        (lambda p: p.unlink(), "cannot read the weights"),
        (lambda p: p.write_bytes(p.read_bytes()[:-9] + bytes(9)), "damaged"),
    ],
)
@pytest.mark.parametrize("file", ["medium-int8.onnx", "medium-int8.npz"])
def test_bad_weights_are_a_clear_error(sr, monkeypatch, tmp_path, harm, cause, file):
    monkeypatch.setattr(runtime, "WEIGHTS", shutil.copytree(runtime.WEIGHTS, tmp_path / "weights"))
    harm(runtime.WEIGHTS / file)
    monkeypatch.setattr(runtime, "_loaded", {})
    ffmpeg(*bars(0.12), "in.mp4")
    said = sr("video", "in.mp4", "-o", "out.mp4", code=1).err
    assert file in said and cause in said and "--preset faithful" in said
    sr("video", "in.mp4", "-o", "out.mp4", "--preset", "faithful")
    assert plane("out.mp4").shape == (3, 128, 192)
