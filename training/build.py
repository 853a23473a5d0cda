"""Make whatever a weight needs, in order: earlier stages, their data, and the networks that the data needs."""

import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import torch
from torch import nn

from training.data import sets
from training.data.sets import Clips, DataSet, Derived
from training.data.sources import Sources
from training.export import checks, files
from training.fit import Run
from training.losses.taught import Taught
from training.models.meter import Meter
from training.models.trunk import Trunk
from training.stages import Recipe
from vsr_cli.networks import descriptor, runtime
from vsr_cli.networks.descriptor import TrainingStage

CHECKPOINTS = Path(__file__).with_name("checkpoints")
"""Runs that were brought from elsewhere. A build carries on from there unless it has a checkpoint of its own."""


@dataclass(frozen=True)
class Builder:
    """Makes sets, trains stages and exports them.

    All of it stays in `work`, so a stopped run carries on where it was.
    """

    recipes: Mapping[str, Recipe]
    sets: Mapping[str, DataSet | Derived]
    sources: Sources
    work: Path
    results: Path  # for finished stages, which are small and are all that an export needs of a run
    device: str = "cpu"
    workers: int = 0
    minutes: float | None = None  # for each stage, instead of its recipe's steps
    data_scale: float = 1
    reused: Mapping[str, Path] = field(default_factory=dict)  # stages that are taken from a folder of weights

    def base_of(self, name: str) -> DataSet:
        """Return the set that was drawn from the footage: this one, or the one that it is derived from."""
        kind = self.sets[name]
        return self.base_of(kind.base) if isinstance(kind, Derived) else kind

    def data(self, name: str, part: str) -> list[Path]:
        """Return the folders with the fields of a set's "train" or "valid" part, making any that is not there."""
        kind, examples = self.sets[name], self.base_of(name).examples
        # Validation runs in one batch, so it shrinks with the set and never grows.
        total = examples * self.data_scale if part == "train" else examples * min(self.data_scale, 1) / sets.VALIDATION
        total = max(int(total), 2)
        folder, base = self.work / "data" / name / f"{part}-{total}", []
        if isinstance(kind, Derived):
            base = self.data(kind.base, part)
        if not folder.exists():
            with TemporaryDirectory() as weights:
                for known_as, stage in kind.needs.items():
                    self.export(stage, known_as, Path(weights, "weights"))
                click.echo(f"{name}: making {total} examples")
                # This process only writes meanwhile, so its core goes to one more worker.
                maker = sets.Maker(
                    self.sources, Path(weights, "weights"), self.device, self.workers and self.workers + 1
                )
                if isinstance(kind, Derived):
                    maker.derive(kind, base[0], total, folder)
                else:
                    maker.synthesise(name, kind, part, total, folder)
        return [*base, folder]

    def clips(self, name: str, part: str) -> Clips:
        """Load the "train" or the "valid" part of a set."""
        return sets.load(*self.data(name, part))

    def steps_to(self, name: str) -> Iterator[Recipe | DataSet | Derived]:
        """Yield every recipe and set that a build of this stage or set from nothing would carry out."""
        if name in self.reused:
            return
        if recipe := self.recipes.get(name):
            yield recipe
            yield from self.steps_to(recipe.parent) if recipe.parent else ()
        kind = self.sets[recipe.data if recipe else name]
        for each in kind, self.base_of(kind.base) if isinstance(kind, Derived) else kind:
            yield each
            for stage in each.needs.values():
                yield from self.steps_to(stage)

    def _train(self, stage: str, finished: Path) -> None:
        recipe, checkpoint = self.recipes[stage], self.work / "runs" / f"{stage}.pt"
        parent, history = self.trained(recipe.parent) if recipe.parent else (None, [])
        for part in sets.PARTS:
            self.data(recipe.data, part)
        torch.manual_seed(recipe.seed)
        network, loss = recipe.network(), getattr(recipe.batches, "loss", None)
        if parent:
            (network.grow_from if isinstance(network, Trunk) else network.load_state_dict)(parent.state_dict())
        judges = loss.judges(self.sources) if isinstance(loss, Taught) else nn.ModuleDict()
        checkpoint.parent.mkdir(parents=True, exist_ok=True)
        if not checkpoint.exists() and (CHECKPOINTS / checkpoint.name).exists():
            shutil.copyfile(CHECKPOINTS / checkpoint.name, checkpoint)
        click.echo(f"{stage}: training for " + (f"{self.minutes} minutes" if self.minutes else f"{recipe.steps} steps"))
        load, on_device = partial(self.clips, recipe.data), (network.to(self.device), judges.to(self.device))
        done = Run(recipe, *on_device, load, checkpoint, self.workers, self.minutes).fit()
        teachers = []
        if isinstance(loss, Taught):
            teachers = [str(self.base_of(recipe.data).teacher), *([loss.feature_network] if loss.features else [])]
        minutes = round(done.core_seconds / 60, 1)
        latest = TrainingStage(stage, recipe.data, done.steps, recipe.seed, minutes, teachers, recipe.batch_scale)
        files.save_stage(finished, network.state_dict(), [*history, latest])

    def trained(self, stage: str) -> tuple[Trunk | Meter, list[TrainingStage]]:
        """Return a stage's network, rounded to 16 bits as it is shipped, and its history. Train it first if need be."""
        if folder := self.reused.get(stage):
            entry = descriptor.manifest(folder)[stage]
            weights, history = files.weights_in(folder / entry.file), entry.stages
        else:
            own, brought = (folder / f"{stage}.done" for folder in (self.results, CHECKPOINTS))
            if not own.exists() and not brought.exists():
                self._train(stage, own)
            weights, history = files.load_stage(own if own.exists() else brought)
        network = self.recipes[stage].network()
        network.load_state_dict(weights)
        return network.eval(), history

    def export(self, stage: str, name: str, folder: Path) -> None:
        """Export a stage's network, check it for faults, and install it in a folder under that name."""
        (network, history), recipe = self.trained(stage), self.recipes[stage]
        kept = self.reused.get(stage) or self.work / "exports" / f"{stage}-{files.digest(network)}"
        if not kept.exists():  # calibrating needs the stage's validation data
            clips = self.clips(recipe.data, "valid")
            files.export(network, history, partial(recipe.batches.validate, network, clips), kept)
            self._check(stage, kept)
        files.install(kept, stage, name, folder)

    def _check(self, stage: str, exported: Path) -> None:
        """Measure the exported network's faults, and delete the export if any is past its limit."""
        with sets.networks_from(exported):
            enlarge = checks.enlarger(runtime.load(stage, int8=True)) if self.recipes[stage].size else None
            faults = list(checks.faults(enlarge)) if enlarge else []
        for fault in faults:
            click.echo(f"{stage}: {fault}")
        if too_much := [str(fault) for fault in faults if not fault.amount <= fault.limit]:
            shutil.rmtree(exported)
            raise click.ClickException(f"{stage}: is not exported, since it has {' and '.join(too_much)}")
