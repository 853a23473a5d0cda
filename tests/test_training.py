"""The training code, at toy size. It needs the `train` extra, which `make test-torch` installs."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest

import vsr_cli
from tests.clips import bars, ffmpeg
from tests.scenes import noisy, pan, picture, shrink
from vsr_cli import parallel
from vsr_cli.native.int8.packing import dequantise
from vsr_cli.networks import chroma, descriptor, runtime
from vsr_cli.networks.features import INPUTS, UNIT
from vsr_cli.operators import subpixel

torch = pytest.importorskip("torch")
pytestmark = pytest.mark.torch

from training import __main__ as command  # noqa: E402
from training import fit  # noqa: E402
from training.batches.chroma import filtered  # noqa: E402
from training.build import Builder  # noqa: E402
from training.data import sets  # noqa: E402
from training.data.sources import Sources  # noqa: E402
from training.data.streams import Stream  # noqa: E402
from training.losses import features  # noqa: E402
from training.recipes import RECIPES, SETS, SHIPPED  # noqa: E402

SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="90" height="90">{}</svg>'


def toy_set(kind):
    return (
        replace(kind, examples=4)
        if isinstance(kind, sets.Derived)
        else replace(kind, examples=4, side=min(kind.side, 192))
    )


@pytest.fixture
def builder(scratch, monkeypatch):
    """Every recipe, with four examples and two steps. An enlargement stands in for the teachers and their features."""
    for folder in "footage", "art":
        os.mkdir(folder)
    for seed in range(5):
        cv2.imwrite(f"footage/{seed}.png", np.uint8(np.dstack([picture(200, 200, seed + c) for c in range(3)])))
    ffmpeg(*bars(1, "320x240"), "footage/0-clip.mp4")
    discs = (
        f'<circle cx="{n * 7 % 90}" cy="{n * 13 % 90}" r="12" fill="#{n * 99991 % 2**24:06x}"/>' for n in range(99)
    )
    Path("art/discs.svg").write_text(SVG.format("".join(discs)) * bool(shutil.which("rsvg-convert")))
    monkeypatch.setattr(sets, "Teacher", lambda *_: lambda luma, _: cv2.resize(np.float32(luma), None, fx=4, fy=4))
    monkeypatch.setattr(features, "_features", lambda planes: [torch.nn.functional.avg_pool2d(planes, 2) / 99])
    monkeypatch.setattr(parallel, "_limit", 1)
    recipes = {name: replace(own, steps=2) for name, own in RECIPES.items()}
    toys = {name: toy_set(kind) for name, kind in SETS.items()}
    yield Builder(recipes, toys, Sources(Path("footage"), clip_art=Path("art")), Path("work"))
    runtime.unload()


def test_every_shipped_weight_came_from_its_recipe():
    entries = descriptor.manifest(descriptor.WEIGHTS)
    assert {name: own.stages[-1].recipe for name, own in entries.items()} == SHIPPED
    for own in entries.values():
        parents = [None, *(stage.recipe for stage in own.stages)]
        for stage, parent in zip(own.stages, parents, strict=False):
            recipe = RECIPES[stage.recipe]
            assert (stage.data, stage.steps, stage.seed, parent) == (
                recipe.data,
                recipe.steps,
                recipe.seed,
                recipe.parent,
            )


def test_one_command_builds_every_weight_from_nothing_and_sr_runs_them(builder, monkeypatch):
    monkeypatch.setattr(command, "RECIPES", builder.recipes)
    monkeypatch.setattr(command, "SETS", builder.sets)
    monkeypatch.setattr(descriptor, "WEIGHTS", Path("weights"))  # nothing that is shipped can help
    runtime.unload()
    command.main(
        ["all", "--footage", "footage", "--clip-art", "art", "--work", "work", "--to", "weights"], standalone_mode=False
    )
    assert set(descriptor.manifest(Path("weights"))) == set(SHIPPED)
    low = np.uint8(noisy(shrink(pan(3, 64, 64), 2), 3))
    result = np.array([*vsr_cli.enlarge_video(low, 4, preset="best", tune="animation")])
    assert np.abs(shrink(np.float32(result), 4) - low).mean() < 6
    planes = np.random.default_rng(0).normal(0, 0.4, (INPUTS, 20, 28)).astype(np.float32)
    wanted = builder.trained(SHIPPED["medium-film"])[0](torch.from_numpy(planes[None]))[0].detach().numpy()
    np.testing.assert_allclose(runtime.network("medium-film")(planes), wanted, atol=1e-4)


def test_a_stopped_build_carries_on_to_the_same_weights(builder, monkeypatch):
    monkeypatch.setattr(fit, "ROUND", 1)
    whole, parts = builder, replace(builder, work=Path("parts"))
    for own in whole, parts:
        own.adopt(descriptor.WEIGHTS)
        own.checkpoint("small-1").with_suffix(".done").unlink(missing_ok=True)
    saving = Path.replace

    def save_then_stop(path, target):
        saving(path, target)
        raise InterruptedError

    with monkeypatch.context() as stopping, pytest.raises(InterruptedError):
        stopping.setattr(Path, "replace", save_then_stop)
        parts.trained("small-1")
    assert parts.checkpoint("small-1").exists()
    torch.testing.assert_close(*(own.trained("small-1")[0].state_dict() for own in (whole, parts)), rtol=0, atol=0)


def test_streams_stay_aligned(builder):
    builder.adopt(descriptor.WEIGHTS)
    clips, errors = builder.clips("mixed-1", "train"), []
    for seed in range(24):  # any flips, and either direction
        stream = Stream(clips, seed % 4, 40, np.random.default_rng(seed))
        first, second = stream.advance(), stream.advance()
        cells = subpixel.pixel_unshuffle(second.truth)
        moved = (subpixel.align(first.truth, flow, cells, 1 / UNIT) for flow in (second.flow, 0 * second.flow))
        errors.append([np.abs(own)[:, 8:-8, 8:-8].mean() for own in moved])
    along_the_flow, in_place = np.sum(errors, 0)
    assert along_the_flow < 0.7 * in_place


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (13, 7), (24, 33)])
def test_chroma_is_trained_through_the_filters_that_sr_runs(shape):
    rng = np.random.default_rng(shape)
    planes, other = rng.uniform(60, 200, (2, 2, *shape)).astype(np.float32)
    own = chroma.ChromaFeatures.of(planes, [other, None], np.float32(picture(2 * shape[0], 2 * shape[1])), 0, 1)
    codes = rng.integers(-(2**31), 2**31, (chroma.OUTPUTS // 4, *shape), np.int32)
    scales, outputs = np.full(chroma.OUTPUTS, 0.015, np.float32), np.empty((chroma.OUTPUTS, *shape), np.float32)
    dequantise(codes, scales, outputs)
    made = chroma.filtered(own, codes, scales, np.ones_like(planes[0]))
    np.testing.assert_allclose(made, filtered([own], torch.tensor(outputs)[None])[0], atol=0.05)
