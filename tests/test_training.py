"""The training code, at toy size. It needs the `train` extra, which `make test-torch` installs."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import click
import cv2
import numpy as np
import pytest

import vsr_cli
from tests.clips import bars, ffmpeg
from tests.scenes import noisy, pan, picture, shrink
from vsr_cli import parallel
from vsr_cli.native.int8.packing import dequantise
from vsr_cli.networks import chroma, descriptor, finishing, runtime
from vsr_cli.networks.denoising import Cells, Denoiser
from vsr_cli.networks.features import AHEAD, INPUTS, UNIT, Hints
from vsr_cli.networks.recurrence import Recurrence
from vsr_cli.operators import subpixel

torch = pytest.importorskip("torch")
pytestmark = pytest.mark.torch

from training import __main__ as command  # noqa: E402
from training import fit, material, pack, warps  # noqa: E402
from training.batches import pictures  # noqa: E402
from training.batches.chroma import filtered  # noqa: E402
from training.batches.denoising import denoise  # noqa: E402
from training.batches.finishing import finish  # noqa: E402
from training.batches.unroll import unroll  # noqa: E402
from training.build import Builder  # noqa: E402
from training.data import sets  # noqa: E402
from training.data.sources import Sources  # noqa: E402
from training.data.streams import Stream  # noqa: E402
from training.export import checks  # noqa: E402
from training.losses import features  # noqa: E402
from training.recipes import RECIPES, SETS, SHIPPED  # noqa: E402
from vsr_cli.networks.picture import PictureHints, restore_planes  # noqa: E402

SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="90" height="90">{}</svg>'


class Enlargement:
    def __init__(self, *_):
        pass

    def __call__(self, luma, _):
        return cv2.resize(np.float32(luma), None, fx=4, fy=4)

    def planes(self, luma, chroma):
        return [self(luma, chroma), *np.full((2, 4 * len(luma), 4 * len(luma)), 128, np.float32)]


def toy_set(kind):
    return (
        replace(kind, examples=4)
        if isinstance(kind, sets.Derived)
        else replace(kind, examples=4, side=min(kind.side, 224))
    )


def moving_clip(motion):
    """Make a set of one noisy clip, with a flat band and an object that the flow misses, to wake every safeguard."""
    scene, shifts = (
        picture(128, 128),
        [np.float32([[1, 0, t * motion[0] - 30], [0, 1, t * motion[1] - 30]]) for t in range(5)],
    )
    low = np.float32([noisy(cv2.warpAffine(np.float32(scene), shift, (48, 48)), 4) for shift in shifts])
    low[:, :20], low[::2, 30:40, 30:40] = 16, 250
    flow, doubled = np.tile(np.float32(motion), (5, 48, 48, 1)), low.repeat(2, 1).repeat(2, 2)
    clip = {"low": low, "clean": low, "truth": doubled, "ahead": flow, "back": -flow}
    clip |= {"labels": np.float32([4, 0.5, 0.5, 0, 0]), "measured": np.float32([0.5, 0.5, 0])}
    return {name: values[None] for name, values in clip.items()}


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
    monkeypatch.setattr(sets, "Teacher", Enlargement)
    monkeypatch.setattr(checks, "faults", lambda _: [])  # two steps of training leave every fault
    monkeypatch.setattr(features, "_features", lambda planes: [torch.nn.functional.avg_pool2d(planes, 2) / 99])
    monkeypatch.setattr(parallel, "_limit", 1)
    recipes = {name: replace(each, steps=2) for name, each in RECIPES.items()}
    toys = {name: toy_set(kind) for name, kind in SETS.items()}
    yield Builder(recipes, toys, Sources(Path("footage"), clip_art=Path("art")), Path("work"))
    runtime.unload()


def test_every_shipped_weight_came_from_its_recipe_in_at_most_two_stages():
    entries = descriptor.manifest(descriptor.WEIGHTS)
    assert {name: each.stages[-1].recipe for name, each in entries.items()} == {name: name for name in SHIPPED}
    for each in entries.values():
        assert len(each.stages) <= 2
        parents = [None, *(stage.recipe for stage in each.stages)]
        for stage, parent in zip(each.stages, parents, strict=False):
            recipe = RECIPES[stage.recipe]
            assert (stage.data, stage.steps, stage.seed, parent) == (
                recipe.data,
                recipe.steps,
                recipe.seed,
                recipe.parent,
            )


def assert_every_kind_of_step_keeps_to_its_device(builder):
    """PyTorch's `meta` device holds no values, and like a GPU it refuses to mix with the CPU or to be read by NumPy."""
    kinds = {(type(each.batches), type(getattr(each.batches, "loss", None))): each for each in RECIPES.values()}
    for recipe in kinds.values():
        network = recipe.network().to("meta")
        next(recipe.batches.losses(network, builder.clips(recipe.data, "train"), np.random.default_rng(0))).backward()
        assert all(parameter.grad.is_meta for parameter in network.parameters())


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
    wanted = builder.trained("medium-film")[0](torch.from_numpy(planes[None]))[0].detach().numpy()
    np.testing.assert_allclose(runtime.network("medium-film")(planes), wanted, atol=1e-4)
    assert_every_kind_of_step_keeps_to_its_device(builder)  # here, since making all the data takes a minute


def test_a_pack_trains_to_the_same_weights_without_any_footage(builder, monkeypatch):
    monkeypatch.setattr(command, "RECIPES", builder.recipes)
    monkeypatch.setattr(command, "SETS", builder.sets)
    command.main(["dirt", "--footage", "footage", "--work", "work", "--pack", "dirt.zip"], standalone_mode=False)
    command.main(["dirt", "--unpack", "dirt.zip", "--work", "away", "--to", "weights"], standalone_mode=False)
    away = replace(builder, work=Path("away"))
    torch.testing.assert_close(*(each.trained("dirt")[0].state_dict() for each in (builder, away)), rtol=0, atol=0)


def test_a_pack_keeps_to_its_size_and_loses_nothing_of_what_it_holds():
    rng = np.random.default_rng(0)
    examples = [{"low": rng.integers(256, size=(30, 30), dtype=np.uint8), "share": rng.random(())} for _ in range(99)]
    for part in "train", "valid":
        sets.write(({name: np.asarray(v) for name, v in each.items()} for each in examples), 99, Path("all", part))
    count = pack.pack({"film": Path("all")}, Path("pack.zip"), 90_000)
    assert 45 < count < 99 and Path("pack.zip").stat().st_size <= 90_000
    pack.unpack(Path("pack.zip"), SETS, Path("data"))
    for part, held in ("train", count), ("valid", 3):
        for name, values in sets.load(Path("all", part)).items():
            np.testing.assert_array_equal(sets.load(Path("data/film", part))[name], values[:held], strict=True)
    with pytest.raises(click.ClickException, match="even one example"):
        pack.pack({"film": Path("all")}, Path("small.zip"), 900)
    with pytest.raises(click.ClickException, match=r"pack\.zip: is not a pack"):
        pack.unpack(Path("pack.zip"), {"stills": None}, Path("data"))


def test_a_stopped_build_carries_on_to_the_same_weights(builder, monkeypatch):
    monkeypatch.setattr(fit, "ROUND", 1)
    whole, parts = builder, replace(builder, work=Path("parts"))
    for each in whole, parts:
        each.adopt(descriptor.WEIGHTS)
        each.checkpoint("small-psnr").with_suffix(".done").unlink(missing_ok=True)
    saving = Path.replace

    def save_then_stop(path, target):
        saving(path, target)
        raise InterruptedError

    with monkeypatch.context() as stopping, pytest.raises(InterruptedError):
        stopping.setattr(Path, "replace", save_then_stop)
        parts.trained("small-psnr")
    assert parts.checkpoint("small-psnr").exists()
    torch.testing.assert_close(*(each.trained("small-psnr")[0].state_dict() for each in (whole, parts)), rtol=0, atol=0)


def test_the_picture_network_is_trained_through_the_steps_that_sr_runs(builder):
    builder.adopt(descriptor.WEIGHTS)
    planes, hints = np.float32([picture(64, 80, seed) for seed in range(3)]), PictureHints((3, 1, 2), 0.7, 0.4)
    planes[:, :24] = 16
    with torch.no_grad():
        network = builder.trained("picture-psnr")[0]
        trained = pictures.restore(network, torch.from_numpy(planes)[None], torch.from_numpy(hints.as_inputs())[None])
    run = restore_planes(runtime.network("picture-psnr"), list(planes), hints, 4, 1)
    for index, sizes in enumerate(run):
        for result, wanted in zip(sizes, trained, strict=False):
            np.testing.assert_allclose(result, wanted[0, index], atol=0.1)


@pytest.mark.parametrize("motion", [(0, 0), (1.3, -0.6), (-4.5, 2)])
def test_fusion_is_trained_through_the_steps_that_sr_runs(builder, motion):
    builder.adopt(descriptor.WEIGHTS)
    clips = moving_clip(motion)
    stream, recurrence, last = Stream(clips, 0, 48), Recurrence(runtime.network("medium-psnr")), None
    with torch.no_grad():
        for made in unroll(builder.trained("medium-psnr")[0], [stream], 4):
            (sample,) = made.samples
            fused = recurrence.step(sample.frame, last and sample.flow, sample.inputs[AHEAD])
            assert np.abs(fused.double - made.luma[0].numpy()).mean() < 0.02
            assert np.abs(fused.clean - sample.frame.given - UNIT * made.correction[0].numpy()).mean() < 0.02
            last = sample


def test_denoising_is_trained_through_the_steps_that_sr_runs(builder):
    builder.adopt(descriptor.WEIGHTS)
    network, denoiser = builder.trained("denoise")[0], Denoiser(runtime.network("denoise"))
    state, flow = (torch.zeros(1, 48, 48), torch.zeros(1, 4, 24, 24)), np.full((24, 24, 2), 0.65, np.float32)
    for time, luma in enumerate(moving_clip((-1.3, -1.3))["low"][0]):
        frame = Cells.of(luma, Hints(), None)
        with torch.no_grad():
            state = denoise(network, [frame], torch.tensor(flow if time else flow - 99)[None], state)
        assert np.abs(denoiser.step(frame, flow) - state[0][0].numpy()).mean() < 0.02


@pytest.mark.parametrize("seed", range(4))
def test_the_warps_are_those_that_sr_runs(seed):
    rng = np.random.default_rng(seed)
    height, width = rng.integers(1, 20, 2)
    double, base = (rng.uniform(0, 255, s).astype(np.float32) for s in [(2 * height, 2 * width), (4, height, width)])
    flow = np.float32(rng.integers(-200, 200, (height, width, 2)) / 64 + 0.001)
    as_batch = [torch.tensor(values)[None] for values in (double, flow, base)]
    faded = warps.align(*as_batch) * warps.fading(as_batch[1])
    np.testing.assert_allclose(faded[0], subpixel.align(double, flow, base, 1, fade=True), atol=2e-3)
    np.testing.assert_array_equal(warps.carry(as_batch[2], as_batch[1])[0], subpixel.carry(base, flow))


def test_finishing_is_trained_through_the_steps_that_sr_runs(builder):
    builder.adopt(descriptor.WEIGHTS)
    estimate = np.float32([picture(128, 160, seed) for seed in range(3)])
    source = noisy(shrink(estimate[0], 2), 2)
    with torch.no_grad():
        trained = finish(
            builder.trained("finish-film")[0], torch.tensor(source)[None, None], torch.tensor(estimate)[None]
        )
    for zoom, wanted in zip((2, 4), trained, strict=True):
        made = finishing.finish(runtime.network("finish-film"), source, list(estimate), zoom)[: len(wanted[0])]
        inside = np.s_[:, 12 * zoom : -12 * zoom, 12 * zoom : -12 * zoom]
        assert np.abs(made - wanted[0].numpy())[inside].mean() < 0.15


@pytest.mark.parametrize("fault, spoil", [
    (None, lambda plane, _: plane),
    ("shift", lambda plane, _: np.roll(plane, 1, 1)),
    ("tint", lambda plane, _: plane + 2),
    ("overshoot", lambda plane, _: 2.5 * plane - 1.5 * cv2.GaussianBlur(plane, (0, 0), 4)),
    ("dots", lambda plane, _: plane + np.float32(np.resize([1, -1], plane.shape))),
    ("drift", lambda plane, count: plane + count / 1000 * (plane - plane.mean())),
])  # fmt: skip
def test_the_export_finds_each_fault(fault, spoil):
    def enlarge(planes, count):
        return [spoil(cv2.resize(plane, None, fx=4, fy=4, interpolation=cv2.INTER_LINEAR), count) for plane in planes]

    found = {each.name for each in checks.faults(enlarge) if each.amount > each.limit}
    assert fault in found if fault else not found


def test_footage_that_is_not_on_the_list_is_noticed():
    Path("mine.png").write_bytes(b"picture")
    missing, unlisted = material.differences([Path("mine.png")])
    assert unlisted == ["mine.png"] and len(missing) == len(material.listed("footage")) > 100


def test_streams_stay_aligned(builder):
    builder.adopt(descriptor.WEIGHTS)
    clips, errors = builder.clips("psnr-clips", "train"), []
    for seed in range(24):  # any flips, and either direction
        stream = Stream(clips, seed % 4, 40, np.random.default_rng(seed))
        first, second = stream.advance(), stream.advance()
        cells = subpixel.pixel_unshuffle(second.truth)
        moved = (subpixel.align(first.truth, flow, cells, 1 / UNIT) for flow in (second.flow, 0 * second.flow))
        errors.append([np.abs(each)[:, 8:-8, 8:-8].mean() for each in moved])
    along_the_flow, in_place = np.sum(errors, 0)
    assert along_the_flow < 0.7 * in_place


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (13, 7), (24, 33)])
def test_chroma_is_trained_through_the_filters_that_sr_runs(shape):
    rng = np.random.default_rng(shape)
    planes, other = rng.uniform(60, 200, (2, 2, *shape)).astype(np.float32)
    features = chroma.ChromaFeatures.of(planes, [other, None], np.float32(picture(2 * shape[0], 2 * shape[1])), 0, 1)
    codes = rng.integers(-(2**31), 2**31, (chroma.OUTPUTS // 4, *shape), np.int32)
    scales, outputs = np.full(chroma.OUTPUTS, 0.015, np.float32), np.empty((chroma.OUTPUTS, *shape), np.float32)
    dequantise(codes, scales, outputs)
    made = chroma.filtered(features, codes, scales, np.ones_like(planes[0]))
    np.testing.assert_allclose(made, filtered([features], torch.tensor(outputs)[None])[0], atol=0.05)
