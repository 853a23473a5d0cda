"""Make whatever a weight needs, in order: earlier stages, their data, and the networks that the data needs."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import click
import torch
from filelock import FileLock

from training.data import sets
from training.data.sets import Clips, DataSet, Derived
from training.data.sources import Sources
from training.export import checks, files
from training.fit import fit
from training.losses.features import MODEL
from training.models.meter import Meter
from training.models.trunk import Trunk
from training.stages import Recipe
from vsr_cli.networks import descriptor, runtime
from vsr_cli.networks.descriptor import Stage

CHECKPOINTS = Path(__file__).with_name("checkpoints")
"""Long runs that have not ended. A build carries on from there unless it has a checkpoint of its own."""


@contextmanager
def _loading_from(folder: Path) -> Iterator[None]:
    """Make `sr`'s code load its networks from that folder for a while."""
    shipped, descriptor.WEIGHTS = descriptor.WEIGHTS, folder
    runtime.unload()
    try:
        yield
    finally:
        descriptor.WEIGHTS = shipped
        runtime.unload()


@dataclass(frozen=True)
class Builder:
    """Makes sets, trains stages and exports them.

    All of it stays in `work`, so a stopped run carries on where it was.
    """

    recipes: Mapping[str, Recipe]
    sets: Mapping[str, DataSet | Derived]
    sources: Sources
    work: Path
    device: str = "cpu"

    def checkpoint(self, stage: str) -> Path:
        return self.work / "runs" / f"{stage}.pt"

    def data(self, name: str) -> Path:
        """Return a set's folder, making the set first if it is not there."""
        folder, kind = self.work / "data" / name, self.sets[name]
        if not folder.exists():
            if isinstance(kind, Derived):
                make = partial(sets.derive, kind, self.data(kind.base))
            else:
                make = partial(sets.synthesise, name, kind, self.sources)
            with self._using(kind.needs, folder.with_suffix(".weights")):
                click.echo(f"{name}: making {kind.examples} examples")
                make(folder)
        return folder

    def data_for(self, stage: str) -> dict[str, Path]:
        """Return the folders of the sets that a stage and its unfinished parents need, making any that is missing."""
        recipe = self.recipes[stage]
        kind = self.sets[recipe.data]
        folders = {name: self.data(name) for name in (recipe.data, getattr(kind, "base", recipe.data))}
        if recipe.parent and not self.checkpoint(recipe.parent).with_suffix(".done").exists():
            return self.data_for(recipe.parent) | folders
        return folders

    def clips(self, name: str, part: str) -> Clips:
        """Load the training or the validation part of a set."""
        kind, fields = self.sets[name], sets.load(self.data(name) / part)
        base = self.clips(kind.base, part) if isinstance(kind, Derived) else {}
        return {field: values[: kind.examples] for field, values in base.items()} | fields

    @contextmanager
    def _using(self, needs: Mapping[str, str], folder: Path) -> Iterator[None]:
        """Make `sr`'s code load just those stages for a while, and nothing that is shipped."""
        for name, stage in needs.items():
            self.export(stage, name, folder)
        try:
            with _loading_from(folder):
                yield
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def trained(self, stage: str) -> tuple[Trunk | Meter, list[Stage]]:
        """Return a stage's network, rounded to 16 bits as it is shipped, and its history.

        It is trained first if need be.
        """
        recipe, path = self.recipes[stage], self.checkpoint(stage)
        finished = path.with_suffix(".done")
        if not finished.exists():
            parent, history = self.trained(recipe.parent) if recipe.parent else (None, [])
            train, valid = (self.clips(recipe.data, part) for part in ("train", "valid"))
            torch.manual_seed(recipe.seed)
            network = recipe.network()
            if parent:
                (network.grow_from if isinstance(network, Trunk) else network.load_state_dict)(parent.state_dict())
            network.to(self.device)
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.exists() and (CHECKPOINTS / path.name).exists():
                shutil.copyfile(CHECKPOINTS / path.name, path)
            click.echo(f"{stage}: training for {recipe.steps} steps")
            work = partial(recipe.batches.losses, network, train), partial(recipe.batches.validate, network, valid)
            seconds = fit(network, *work, path, recipe.steps, recipe.rate, recipe.seed)
            latest = Stage(
                stage, recipe.data, recipe.steps, recipe.seed, round(seconds / 60, 1), self._teachers(recipe)
            )
            files.save_stage(finished, network.state_dict(), [*history, latest])
        weights, history = files.load_stage(finished)
        network = recipe.network()
        network.load_state_dict(weights)
        return network.eval(), history

    def _teachers(self, recipe: Recipe) -> list[str]:
        kind = self.sets[recipe.data]
        teacher = getattr(self.sets[kind.base] if isinstance(kind, Derived) else kind, "teacher", "")
        loss = getattr(recipe.batches, "loss", None)
        return [teacher] * bool(teacher and getattr(loss, "teacher", 0)) + [MODEL] * bool(getattr(loss, "features", 0))

    def export(self, stage: str, name: str, folder: Path) -> None:
        """Export a stage's network, check it for faults, and install it in a folder under that name."""
        (network, history), recipe = self.trained(stage), self.recipes[stage]
        kept = self.work / "exports" / stage
        if not kept.exists():  # calibrating needs the stage's data
            clips = self.clips(recipe.data, "valid")
            files.export(network, history, partial(recipe.batches.validate, network, clips), kept)
            self._check(stage, kept)
        files.install(kept, stage, name, folder)

    def _check(self, stage: str, exported: Path) -> None:
        """Measure the exported network's faults, and delete the export if any is past its limit."""
        with _loading_from(exported):
            enlarge = checks.enlarger(runtime.load(stage, int8=True)) if self.recipes[stage].size else None
            faults = list(checks.faults(enlarge)) if enlarge else []
        for fault in faults:
            click.echo(f"{stage}: {fault}")
        if too_much := [str(fault) for fault in faults if not fault.amount <= fault.limit]:
            shutil.rmtree(exported)
            raise click.ClickException(f"{stage}: is not exported, since it has {' and '.join(too_much)}")

    def adopt(self, folder: Path) -> None:
        """Take the weights in that folder as the results of their last stages, instead of training those again."""
        (self.work / "runs").mkdir(parents=True, exist_ok=True)
        with FileLock(self.work / ".adopting.lock"):  # two builds may start side by side
            for name, entry in descriptor.manifest(folder).items():
                stage = entry.stages[-1].recipe
                finished = self.checkpoint(stage).with_suffix(".done")
                if not finished.exists():
                    files.save_stage(finished, files.weights_in(folder / entry.file), entry.stages)
                    files.install(folder, name, stage, self.work / "exports" / stage)
