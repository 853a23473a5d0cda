"""The shipped networks: their manifest, their tiles, and their arithmetic."""

import shutil
from dataclasses import astuple, replace

import msgspec
import numpy as np
import pytest

import vsr_cli
from tests.clips import bars, ffmpeg, plane
from tests.scenes import noisy, pan, psnr, shrink
from vsr_cli.methods.fuse.weights import FINISHED, TABLE
from vsr_cli.networks import descriptor, runtime
from vsr_cli.networks.backends import int8

SHAPES = "small-psnr", "medium-film", "chroma-film", "chroma-small", "double-psnr", "picture-psnr", "fields", "denoise"
SHAPES += "finish-film", "dirt"


def test_the_manifest_has_just_the_files_that_are_shipped_and_all_that_the_table_names():
    entries = descriptor.manifest(descriptor.WEIGHTS)
    assert {each.file for each in entries.values()} | {"manifest.json"} == {
        path.name for path in descriptor.WEIGHTS.iterdir()
    }
    assert all(map(descriptor.checked, entries.values()))
    named = {name for row in [*TABLE.values(), *FINISHED.values()] for name in astuple(row) if isinstance(name, str)}
    assert named | {"meter", "drawn", "dirt", "fields", "fields-small"} == set(entries)


@pytest.mark.parametrize("name", SHAPES)
def test_tiles_change_nothing(name):
    whole = runtime.network(name)
    tiled = replace(whole, descriptor=msgspec.structs.replace(whole.descriptor, tile=40))
    planes = np.random.default_rng(0).normal(0, 0.3, (whole.descriptor.inputs, 75, 131)).astype(np.float32)
    np.testing.assert_allclose(tiled(planes), whole(planes), atol=1e-4)


@pytest.mark.parametrize("network", ["small", "medium", "large"])
@pytest.mark.parametrize("scale", [2, 4])
def test_bytes_give_nearly_what_floats_do(network, scale):
    low = np.stack([noisy(shrink(pan(4, 90, 118, seed), 2), 2) for seed in (0, 0, 1)], -1) / np.float32(255)
    exact, rough = (
        255
        * np.moveaxis([*vsr_cli.enlarge_video(low, scale, parameters={"network": network, "precision": each})], -1, 1)
        for each in ("float", "int8")
    )
    assert 43 < psnr(rough, exact) < 70


@pytest.mark.skipif(not runtime.int8_host(), reason="this processor cannot run it")
@pytest.mark.parametrize("name", SHAPES)
def test_row_by_row_gives_the_bytes_of_the_graph_at_any_size(name, monkeypatch):
    loaded = runtime.load(name, True)
    monkeypatch.setattr(runtime, "int8_host", lambda: None)
    graph, rng = runtime.load(name, True), np.random.default_rng(0)
    monkeypatch.setattr(int8, "_BAND_WORK", 1)
    monkeypatch.setattr(int8, "threads", lambda: 3)
    for height, width in (1, 1), (2, 32), (5, 33), (40, 64), *rng.integers(1, 140, (6, 2)).tolist():
        for spread in 50, 5000:  # bytes at either extreme are the ones that overflow
            shape = -(-loaded.descriptor.inputs // 4), height, 4 * width
            words = rng.normal(128, spread, shape).clip(0, 255).astype(np.uint8).view(np.int32)
            np.testing.assert_array_equal(loaded.tiled(words), graph.tiled(words))


@pytest.mark.parametrize(
    "harm, cause",
    [
        (lambda p: p.unlink(), "cannot read the weights"),
        (lambda p: p.write_bytes(p.read_bytes()[:-9] + bytes(9)), "damaged"),
    ],
)
@pytest.mark.parametrize("file", ["manifest.json", "medium-film.npz", "meter.npz"])
def test_bad_weights_are_a_clear_error(sr, monkeypatch, tmp_path, harm, cause, file):
    monkeypatch.setattr(descriptor, "WEIGHTS", shutil.copytree(descriptor.WEIGHTS, tmp_path / "weights"))
    harm(descriptor.WEIGHTS / file)
    monkeypatch.setattr(runtime, "_loaded", {})
    ffmpeg(*bars(0.12), "in.mp4")
    said = sr("video", "in.mp4", "-o", "out.mp4", code=1).err
    assert file in said and cause in said and "--preset faithful" in said
    sr("video", "in.mp4", "-o", "out.mp4", "--preset", "faithful")
    assert plane("out.mp4").shape == (3, 128, 192)
