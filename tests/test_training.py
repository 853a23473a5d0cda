"""The training recipe, at toy size. What needs PyTorch runs only with the `train` extra."""

import os
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest

from tests.clips import bars, ffmpeg
from tests.scenes import picture
from training import synthesise
from training.streams import Stream, load_clips
from vsr_cli.networks import runtime
from vsr_cli.networks.features import AHEAD, UNIT, Features
from vsr_cli.networks.fusion import run_fusion
from vsr_cli.operators import subpixel


@pytest.fixture(autouse=True)
def data(scratch, monkeypatch):
    for name, kind in synthesise.KINDS.items():
        monkeypatch.setitem(synthesise.KINDS, name, replace(kind, side=96, length=min(kind.length, 6)))
    os.mkdir("sources")
    for seed in range(2):
        cv2.imwrite(f"sources/{seed}.png", picture(200, 200, seed).astype(np.uint8))
    ffmpeg(*bars(1, "320x240"), "sources/0-clip.mp4")
    monkeypatch.setattr(synthesise.parallel, "set_threads", lambda _: None)


def synthesised(kind, folder="data", examples=6):
    synthesise.main([kind, "sources", folder, "--examples", str(examples)], standalone_mode=False)
    return load_clips(Path(folder, kind, "train"))


@pytest.mark.parametrize("kind", synthesise.KINDS)
def test_synthesis_is_seeded(kind):
    first, second = (synthesised(kind, folder, 2) for folder in ("data", "again"))
    assert first and all(np.isfinite(values).all() for values in first.values())
    np.testing.assert_equal(dict(first), dict(second))


def test_streams_stay_aligned():
    clips, errors = synthesised("sharp"), []
    for seed in range(24):  # any flips, and either direction
        stream = Stream(clips, seed % 6, 40, np.random.default_rng(seed))
        first, second = stream.advance(), stream.advance()
        pair = []
        for flow in second.flow, 0 * second.flow:
            moved = subpixel.align(subpixel.pixel_shuffle(first.base, first.detail, UNIT), flow, second.base, 1 / UNIT)
            pair.append(np.abs(moved - second.detail)[:, 8:-8, 8:-8].mean())
        errors.append(pair)
    along_the_flow, in_place = np.sum(errors, 0)
    assert along_the_flow < 0.7 * in_place


def test_training_resumes_exactly_and_exports_what_it_learnt(monkeypatch):
    torch = pytest.importorskip("torch")
    from training import export, fit, recipes, train

    monkeypatch.setattr(fit, "ROUND", 2)
    synthesised("sharp")
    train.main(["small", "data", "whole", "--steps", "4"], standalone_mode=False)
    saving = Path.replace

    def save_then_stop(path, target):
        saving(path, target)
        raise InterruptedError

    with monkeypatch.context() as stopping, pytest.raises(InterruptedError):
        stopping.setattr(Path, "replace", save_then_stop)
        train.main(["small", "data", "parts", "--steps", "4"], standalone_mode=False)
    train.main(["small", "data", "parts", "--steps", "4"], standalone_mode=False)
    export.main(["small", "data", "parts", "--to", "weights"], standalone_mode=False)
    monkeypatch.setattr(runtime, "WEIGHTS", Path("weights"))
    stream = Stream(load_clips(Path("data/sharp/valid")), 0, 48)
    features = stream.advance().features
    expected = recipes.trained("small", Path("whole")).eval()(torch.from_numpy(features[None]))[0].detach().numpy()[0]
    np.testing.assert_allclose(runtime.Network("small")(features)[0], expected, atol=1e-5)
    rough = run_fusion(runtime.Network("small-int8"), Features(features[:2], stream.hints, features[AHEAD]))
    assert np.abs(rough.detail - expected).mean() < 0.002
