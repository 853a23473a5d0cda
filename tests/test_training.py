"""The training code, at toy size. It needs the `train` extra, which `make test-torch` installs."""

import os
import shutil
import subprocess
import sys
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

from safetensors.torch import save_file  # noqa: E402
from torch.utils._python_dispatch import TorchDispatchMode  # noqa: E402
from torch.utils._pytree import tree_leaves  # noqa: E402

from training import __main__ as command  # noqa: E402
from training import material, pack, warps  # noqa: E402
from training.batches import pictures  # noqa: E402
from training.batches.chroma import as_arrays as chroma_arrays  # noqa: E402
from training.batches.chroma import filtered  # noqa: E402
from training.batches.denoising import as_arrays, denoise  # noqa: E402
from training.batches.finishing import finish  # noqa: E402
from training.batches.unroll import fuse, next_frames, unroll  # noqa: E402
from training.build import Builder  # noqa: E402
from training.data import sets, tracks  # noqa: E402
from training.data.sources import Sources  # noqa: E402
from training.data.streams import Stream  # noqa: E402
from training.data.teachers import Teacher  # noqa: E402
from training.export import checks  # noqa: E402
from training.fit import Optimisers  # noqa: E402
from training.losses import features, taught  # noqa: E402
from training.losses.critic import Critic  # noqa: E402
from training.recipes import RECIPES, SETS, SHIPPED  # noqa: E402
from training.stages import Step  # noqa: E402
from training.tensors import collated, on_device  # noqa: E402
from vsr_cli.networks.picture import PictureHints, restore_planes  # noqa: E402

ROOT = Path(__file__).parent.parent
SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="90" height="90">{}</svg>'


def write_teacher(path, convolutions):
    """Write a compact network in ncnn's format, from the filters and the biases of each layer. Slopes are 1/4."""
    lines, content = [], b""
    for number, (filters, biases) in enumerate(convolutions):
        if number:
            lines.append(f"PReLU p{number} 1 1 a b 0={filters.shape[1]}")
            content += np.full(filters.shape[1], 0.25, "<f4").tobytes()
        lines.append(f"Convolution c{number} 1 1 a b 0={len(filters)} 1=3 4=1 5=1 6={filters.size}")
        content += b"\x47\x6b\x30\x01" + filters.astype("<f2").tobytes() + biases.astype("<f4").tobytes()
    path.parent.mkdir(exist_ok=True)
    Path(f"{path}.param").write_text("\n".join(lines))
    Path(f"{path}.bin").write_bytes(content)


def write_feature_networks(folder):
    """Write narrow networks with random weights, whose layers have the names of the real ones."""
    rng, resnet, vgg = torch.Generator().manual_seed(0), {}, {}
    layers = {"conv1": "bn1", "layer2.0.downsample.0": "layer2.0.downsample.1"}
    layers |= {f"layer{block}.conv{n}": f"layer{block}.bn{n}" for block in ("1.0", "1.1", "2.0") for n in (1, 2)}
    for convolution, norm in layers.items():
        resnet[f"{convolution}.weight"] = torch.randn(4, 3 if convolution == "conv1" else 4, 3, 3, generator=rng) / 6
        resnet |= {f"{norm}.{name}": torch.ones(4) for name in ("weight", "bias", "running_mean", "running_var")}
    for number in 0, 2, 5, 7, 10, 12, 14:
        vgg[f"features.{number}.weight"] = torch.randn(4, 4 if number else 3, 3, 3, generator=rng) / 6
        vgg[f"features.{number}.bias"] = torch.ones(4)
    (folder / "timm").mkdir(parents=True)
    for name, weights in (features.RESNET, resnet), (features.VGG, vgg):
        save_file(weights, folder / f"{name}.safetensors")


def toy_set(kind):
    return kind if isinstance(kind, sets.Derived) else replace(kind, examples=4, side=min(kind.side, 224))


def reusing(builder, *but):
    return replace(builder, reused={name: descriptor.WEIGHTS for name in SHIPPED if name not in but})


def as_batch(arrays):
    return {name: torch.from_numpy(values) for name, values in collated([arrays]).items()}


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
    """Every recipe, with four examples and two steps. The teachers and the feature networks are tiny."""
    for folder in "footage", "art":
        os.mkdir(folder)
    for seed in range(5):
        cv2.imwrite(f"footage/{seed}.png", np.uint8(np.dstack([picture(200, 200, seed + c) for c in range(3)])))
    ffmpeg(*bars(1, "320x240"), "footage/0-clip.mp4")
    discs = (
        f'<circle cx="{n * 7 % 90}" cy="{n * 13 % 90}" r="12" fill="#{n * 99991 % 2**24:06x}"/>' for n in range(99)
    )
    Path("art/discs.svg").write_text(SVG.format("".join(discs)) * bool(shutil.which("rsvg-convert")))
    for name in "realesr-general-x4v3", "realesr-animevideov3-x4":
        write_teacher(Path("teachers", name), [(np.zeros((48, 3, 3, 3)), np.zeros(48))])
    write_feature_networks(Path("features"))
    monkeypatch.setattr(checks, "faults", lambda _: [])  # two steps of training leave every fault
    monkeypatch.setattr(parallel, "_limit", 1)
    recipes = {name: replace(each, steps=2) for name, each in RECIPES.items()}
    toys = {name: toy_set(kind) for name, kind in SETS.items()}
    sources = Sources(Path("footage"), None, Path("art"), Path("teachers"), Path("features"))
    yield Builder(recipes, toys, sources, Path("work"), Path("work/runs"))
    runtime.unload()


def test_every_shipped_weight_came_from_its_recipe_in_at_most_two_stages():
    entries = descriptor.manifest(descriptor.WEIGHTS)
    assert {name: each.stages[-1].recipe for name, each in entries.items()} == {name: name for name in SHIPPED}
    for each in entries.values():
        assert len(each.stages) <= 2
        parents = [None, *(stage.recipe for stage in each.stages)]
        for stage, parent in zip(each.stages, parents, strict=False):
            recipe = RECIPES[stage.recipe]
            assert (stage.data, stage.steps, stage.seed) == (recipe.data, recipe.steps, recipe.seed)
            assert (parent, stage.batch_scale) == (recipe.parent, recipe.batch_scale)


class Copies(TorchDispatchMode):
    """Notes every operation that is given a tensor in the processor's memory, other than a single number."""

    def __init__(self):
        super().__init__()
        self.found = []

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        tensors = [each for each in tree_leaves((args, kwargs)) if isinstance(each, torch.Tensor)]
        self.found += [operation for tensor in tensors if tensor.is_cpu and tensor.ndim]
        return operation(*args, **kwargs or {})


def assert_no_step_reads_from_its_device_or_copies_to_it(builder, monkeypatch):
    """PyTorch's `meta` device holds no values, so reading one, which would wait for a GPU, fails there."""
    adam = torch.optim.AdamW
    monkeypatch.setattr(torch.optim, "AdamW", lambda groups, fused, **more: adam(groups, **more))  # not on `meta`
    kinds = {(type(each.batches), getattr(each.batches, "loss", None)): each for each in RECIPES.values()}
    for recipe in kinds.values():
        network, loss = recipe.network().to("meta"), getattr(recipe.batches, "loss", None)
        judges = (loss.judges(builder.sources) if isinstance(loss, taught.Taught) else torch.nn.ModuleDict()).to("meta")
        batches, rng = replace(recipe, batch_scale=2).scaled_batches(), np.random.default_rng(0)
        arrays = batches.sampler(builder.clips(recipe.data, "train"), 0)(0, rng)
        assert all(2 * recipe.batches.batch in values.shape[:2] for values in arrays.values())
        batch, step, optimisers = on_device(arrays, network), Step(0, rng, judges), Optimisers(network, judges, 0.01)
        optimisers.lower(batches.batch_loss(network, batch, step), 1)  # the first step may copy constants
        with Copies() as copies:
            optimisers.lower(batches.batch_loss(network, batch, step), 1)
        assert not copies.found, recipe


def test_one_command_builds_every_weight_from_nothing_and_sr_runs_them(builder, monkeypatch):
    monkeypatch.setattr(command, "RECIPES", builder.recipes)
    monkeypatch.setattr(command, "SETS", builder.sets)
    monkeypatch.setattr(descriptor, "WEIGHTS", Path("weights"))  # nothing that is shipped can help
    runtime.unload()
    monkeypatch.setattr(command, "Sources", lambda **_: builder.sources)
    command.main(["all", "--work", "work", "--to", "weights", "--workers", "0"], standalone_mode=False)
    assert set(descriptor.manifest(Path("weights"))) == set(SHIPPED)
    low = np.uint8(noisy(shrink(pan(3, 64, 64), 2), 3))
    result = np.array([*vsr_cli.enlarge_video(low, 4, preset="best", tune="animation")])
    assert np.abs(shrink(np.float32(result), 4) - low).mean() < 6
    planes = np.random.default_rng(0).normal(0, 0.4, (INPUTS, 20, 28)).astype(np.float32)
    wanted = builder.trained("medium-film")[0](torch.from_numpy(planes[None]))[0].detach().numpy()
    np.testing.assert_allclose(runtime.network("medium-film")(planes), wanted, atol=1e-4)
    assert_no_step_reads_from_its_device_or_copies_to_it(
        builder, monkeypatch
    )  # here, since making all the data takes a minute


def test_a_pack_trains_a_second_stage_in_a_bare_folder_and_the_result_is_exported_at_home(builder):
    name, home = "small-animation", replace(reusing(builder, "small-animation"), results=Path("away/results"))
    parts = pack.pack(pack.material(home.sources, home.steps_to(name), None), Path("away/pack.zip"), 150_000)
    assert len(parts) > 1
    options = "--reuse --no-export --results results --minutes 0.01 --batch-scale 2 --data-scale 0.001 --workers 1"
    offline = os.environ | {"HF_HUB_OFFLINE": "1", "HF_HOME": "none", "PATH": "", "PYTHONPATH": str(ROOT)}
    arguments = sys.executable, "-m", "training", name, "--unpack", "pack.zip", *options.split()
    subprocess.run(arguments, cwd="away", env=offline, check=True)
    home.export(name, name, Path("weights"))
    stages = descriptor.manifest(Path("weights"))[name].stages
    assert [(each.recipe, each.batch_scale) for each in stages] == [(f"{name}-first", 2), (name, 2)]
    assert all(each.steps < 100 for each in stages)  # the recipes have thousands
    assert not list(Path("work").glob("data/*/train*"))


def test_a_pack_keeps_to_its_size_and_loses_nothing():
    rng = np.random.default_rng(0)
    files = {f"footage/é {number}.png": rng.bytes(rng.integers(9000)) for number in range(99)}
    parts = pack.pack(files.items(), Path("pack.zip"), 50_000)
    assert len(parts) <= 11 and all(part.stat().st_size <= 50_000 for part in parts)
    pack.unpack(parts[0], Path("out"))
    assert {path.relative_to("out").as_posix(): path.read_bytes() for path in Path("out/footage").iterdir()} == files
    with pytest.raises(click.ClickException, match="over --pack-size"):
        pack.pack(files.items(), Path("small.zip"), 900)
    parts[2].write_text("cut short")
    with pytest.raises(click.ClickException, match=r"pack\.3\.zip: is not a pack"):
        pack.unpack(parts[0], Path("out"))
    parts[2].unlink()
    with pytest.raises(click.ClickException, match=r"pack\.3\.zip: is missing"):
        pack.unpack(parts[0], Path("out"))


def test_workers_make_the_same_data_and_the_same_weights(builder):
    alone = replace(reusing(builder, "small-psnr"), recipes={**RECIPES, "small-psnr": builder.recipes["small-psnr"]})
    helped = replace(alone, work=Path("helped"), results=Path("helped"), workers=1)
    torch.testing.assert_close(
        *(each.trained("small-psnr")[0].state_dict() for each in (alone, helped)), rtol=0, atol=0
    )


def test_a_track_goes_on_from_where_its_last_turn_left_it():
    clips, carried_on = moving_clip((4.2, -3.9)), 0

    def streams_at(step):
        return tracks.tracks_at(step, 0, 6, lambda rng: Stream(clips, 0, 24, rng))

    for step in range(0, tracks.ROUND, 7):
        for before, after in zip(streams_at(step), streams_at(step + tracks.GROUPS), strict=True):
            for _ in range(tracks.UNROLLED):
                before.advance()
            if not after.is_new:
                carried_on += 1
                np.testing.assert_equal(before.advance().arrays(), after.advance().arrays())
    assert carried_on > 100 and all(stream.is_new for stream in streams_at(tracks.ROUND + 3))


def test_a_teacher_adds_its_layers_to_an_enlargement():
    filters = np.zeros((48, 2, 3, 3))
    filters[:, 0, 1, 1] = 0.5
    write_teacher(Path("teachers/own"), [(np.zeros((2, 3, 3, 3)), np.array([-0.8, 9])), (filters, np.zeros(48))])
    luma = np.float32(picture(8, 12)).clip(60, 200)
    large = Teacher(Path("teachers"), "own")(luma, np.zeros((4, 6, 2)))
    np.testing.assert_allclose(large, luma.repeat(4, 0).repeat(4, 1) - 25.5, atol=0.01)


def test_the_critic_and_the_network_each_learn_from_their_own_loss_alone():
    critic, result = Critic(), torch.rand(2, 1, 64, 64, requires_grad=True)
    verdict, own_loss = critic(result, torch.rand(2, 1, 64, 64))
    verdict.backward()
    assert result.grad.any() and all(each.grad is None for each in critic.parameters())
    result.grad = None
    own_loss.backward()
    assert result.grad is None and critic.layers[0].weight.grad.any()


def test_a_wavy_line_costs_more_than_a_straight_one_that_is_too_soft():
    rows, columns = np.mgrid[:64, :64]

    def edge(width, wave):
        return torch.tensor(
            np.float32(128 + 60 * np.tanh((rows - 0.4 * columns - 20 + wave * np.sin(columns)) / width))
        )

    truth, soft, wavy = (edge(*each)[None, None] for each in ((2, 0), (3, 0), (2, 0.4)))
    assert taught._raggedness(wavy, truth, 2) > 10 * taught._raggedness(soft, truth, 2)


def test_a_stopped_build_carries_on_to_the_same_weights(builder, monkeypatch):
    monkeypatch.setattr(tracks, "ROUND", 1)
    whole = reusing(builder, "small-psnr")
    parts = replace(whole, work=Path("parts"), results=Path("parts"))
    saving = Path.replace

    def save_then_stop(path, target):
        saving(path, target)
        raise InterruptedError

    with monkeypatch.context() as stopping, pytest.raises(InterruptedError):
        stopping.setattr(Path, "replace", save_then_stop)
        parts.trained("small-psnr")
    assert Path("parts/runs/small-psnr.pt").exists()
    torch.testing.assert_close(*(each.trained("small-psnr")[0].state_dict() for each in (whole, parts)), rtol=0, atol=0)


def test_the_picture_network_is_trained_through_the_steps_that_sr_runs(builder):
    builder = reusing(builder)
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
    builder = reusing(builder)
    clips = moving_clip(motion)
    recurrence, network = Recurrence(runtime.network("medium-psnr")), builder.trained("medium-psnr")[0]
    stream, step = Stream(clips, 0, 48), Step(0, None)
    samples = [stream.advance() for _ in range(4)]
    with torch.no_grad():  # in two turns, with the state carried between them
        turns = (next_frames([iter(part)], lambda each: next(each).arrays(), 2) for part in (samples[:2], samples[2:]))
        made = [unroll(network, fuse, on_device(turn, network), step) for turn in turns]
    lumas, corrections = (torch.cat([turn[name] for turn in made]).numpy() for name in ("luma", "correction"))
    for time, sample in enumerate(samples):
        fused = recurrence.step(sample.frame, sample.flow if time else None, sample.inputs[AHEAD])
        assert np.abs(fused.double - lumas[time]).mean() < 0.02
        assert np.abs(fused.clean - sample.frame.given - UNIT * corrections[time]).mean() < 0.02


def test_denoising_is_trained_through_the_steps_that_sr_runs(builder):
    builder = reusing(builder)
    network, denoiser = builder.trained("denoise")[0], Denoiser(runtime.network("denoise"))
    state, flow = (torch.zeros(1, 48, 48), torch.zeros(1, 4, 24, 24)), np.full((24, 24, 2), 0.65, np.float32)
    for time, luma in enumerate(moving_clip((-1.3, -1.3))["low"][0]):
        frame = Cells.of(luma, Hints(), None)
        with torch.no_grad():
            made = denoise(network, as_batch(as_arrays(frame, flow if time else flow - 99)), state)
        state = made["luma"], made["memory"]
        assert np.abs(denoiser.step(frame, flow) - state[0][0].numpy()).mean() < 0.02


@pytest.mark.parametrize("seed", range(4))
def test_the_warps_are_those_that_sr_runs(seed):
    rng = np.random.default_rng(seed)
    height, width = rng.integers(1, 20, 2)
    double, base = (rng.uniform(0, 255, s).astype(np.float32) for s in [(2 * height, 2 * width), (4, height, width)])
    flow = np.float32(rng.integers(-200, 200, (height, width, 2)) / 64 + 0.001)
    tensors = [torch.tensor(values)[None] for values in (double, flow, base)]
    faded = warps.align(*tensors) * warps.fading(tensors[1])
    np.testing.assert_allclose(faded[0], subpixel.align(double, flow, base, 1, fade=True), atol=2e-3)
    np.testing.assert_array_equal(warps.carry(tensors[2], tensors[1])[0], subpixel.carry(base, flow))


def test_finishing_is_trained_through_the_steps_that_sr_runs(builder):
    builder = reusing(builder)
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
    builder = reusing(builder)
    clips, errors = builder.clips("psnr-clips", "train"), []
    for seed in range(24):  # any flips, and either direction
        stream = Stream(clips, seed % 4, 40, np.random.default_rng(seed))
        first, second = stream.advance(), stream.advance()
        cells = subpixel.pixel_unshuffle(second.targets["truth"])
        moved = (
            subpixel.align(first.targets["truth"], flow, cells, 1 / UNIT) for flow in (second.flow, 0 * second.flow)
        )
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
    np.testing.assert_allclose(
        made, filtered(as_batch(chroma_arrays(features)), torch.tensor(outputs)[None])[0], atol=0.05
    )
