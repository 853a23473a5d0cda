"""Make whatever a weight needs, in order: earlier stages, their data, and the networks that the data needs."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import click
import torch

from training.data import sets
from training.data.sets import Clips, DataSet, Derived
from training.data.sources import Sources
from training.export import files
from training.fit import fit
from training.losses.features import MODEL
from training.models.meter import Meter
from training.models.trunk import Trunk
from training.stages import Recipe
from vsr_cli.networks import descriptor, runtime
from vsr_cli.networks.descriptor import Stage


@dataclass(frozen=True)
class Builder:
    """All that it makes stays in `work`, so a run that was stopped carries on where it was."""

    recipes: Mapping[str, Recipe]
    sets: Mapping[str, DataSet | Derived]
    sources: Sources
    work: Path

    def checkpoint(self, stage: str) -> Path:
        return self.work / "runs" / f"{stage}.pt"

    def data(self, name: str) -> Path:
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

    def clips(self, name: str, part: str) -> Clips:
        kind, own = self.sets[name], sets.load(self.data(name) / part)
        base = self.clips(kind.base, part) if isinstance(kind, Derived) else {}
        return {field: values[: kind.examples] for field, values in base.items()} | own

    @contextmanager
    def _using(self, needs: Mapping[str, str], folder: Path) -> Iterator[None]:
        """Meanwhile `sr`'s code loads just those stages, and nothing that is shipped."""
        for name, stage in needs.items():
            self.export(stage, name, folder)
        shipped, descriptor.WEIGHTS = descriptor.WEIGHTS, folder
        runtime.unload()
        try:
            yield
        finally:
            descriptor.WEIGHTS = shipped
            runtime.unload()
            shutil.rmtree(folder, ignore_errors=True)

    def trained(self, stage: str) -> tuple[Trunk | Meter, list[Stage]]:
        """The network as it is shipped, in 16 bits, and every stage that it has been through."""
        recipe, path = self.recipes[stage], self.checkpoint(stage)
        finished = path.with_suffix(".done")
        if not finished.exists():
            parent, history = self.trained(recipe.parent) if recipe.parent else (None, [])
            train, valid = (self.clips(recipe.data, part) for part in ("train", "valid"))
            torch.manual_seed(recipe.seed)
            network = recipe.network()
            if parent:
                (network.grow_from if isinstance(network, Trunk) else network.load_state_dict)(parent.state_dict())
            if recipe.start:
                recipe.start(network)
            path.parent.mkdir(parents=True, exist_ok=True)
            click.echo(f"{stage}: training for {recipe.steps} steps")
            work = partial(recipe.batches.losses, network, train), partial(recipe.batches.validate, network, valid)
            seconds = fit(network, *work, path, recipe.steps, recipe.rate, recipe.seed)
            own = Stage(stage, recipe.data, recipe.steps, recipe.seed, round(seconds / 60, 1), self._teachers(recipe))
            files.save_stage(finished, network.state_dict(), [*history, own])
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
        (network, history), recipe = self.trained(stage), self.recipes[stage]
        kept = self.work / "exports" / stage
        if not kept.exists():  # calibrating needs the stage's data
            clips = self.clips(recipe.data, "valid")
            files.export(network, history, partial(recipe.batches.validate, network, clips), kept)
        files.install(kept, stage, name, folder)

    def adopt(self, folder: Path) -> None:
        """Take the weights in that folder as the results of their last stages, instead of training those again."""
        for name, entry in descriptor.manifest(folder).items():
            stage = entry.stages[-1].recipe
            finished = self.checkpoint(stage).with_suffix(".done")
            if not finished.exists():
                finished.parent.mkdir(parents=True, exist_ok=True)
                files.save_stage(finished, files.weights_in(folder / f"{name}.onnx"), entry.stages)
                files.install(folder, name, stage, self.work / "exports" / stage)
