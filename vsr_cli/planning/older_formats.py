"""Everything that lets an unfinished job of an older format carry on, so that the rest matches its finished segments.

- Format 1 treated all frames alike, deinterlaced with bwdif, sharpened nothing and converted no colours. `sr denoise`
  and `sr blind` had other default methods.
- Formats 1 and 2 had no tunes, and fixed one softness for each scene instead of measuring every frame.
- Formats 1 to 3 recorded neither their weights nor each frame's checksum. Their segments are kept whatever the weights.
- Formats 1 to 4 chose the repairs of `--repair auto` once for the whole input, and had one record for all the stages.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from vsr_cli.errors import SrError
from vsr_cli.estimate.condition import FAINT_HALOS, PATCHES, Reading
from vsr_cli.estimate.softness import Softness
from vsr_cli.pipeline.frame import Frame
from vsr_cli.planning.method_config import MethodConfig
from vsr_cli.planning.plan import Plan
from vsr_cli.planning.stored import VERSION, StoredPlan, settings_key
from vsr_cli.settings.request import Request
from vsr_cli.settings.values import parse_repairs
from vsr_cli.sources.base import Source
from vsr_cli.stages.restore import Restore
from vsr_cli.stages.retime.dedupe import Dedupe
from vsr_cli.stages.retime.timetable import Retiming

_FIRST_METHODS = {"denoise": "bm3d", "blind": "hmrf"}
_NO_HALOS = 0.0, 0.0, 0.0


def _load(path: Path) -> StoredPlan | None:
    """Read a plan of any format. Return None if there is none, or only a damaged one."""
    try:
        plain = msgspec.json.decode(path.read_bytes())
        if (version := plain["version"]) not in range(1, VERSION + 1):
            raise SrError(
                f"{path.parent}: this unfinished job is in format {version}, and this sr reads up to {VERSION}; "
                "upgrade sr or delete the folder"
            )
        return msgspec.convert(plain if version == VERSION else _migrated(plain), StoredPlan, str_keys=True)
    except (OSError, msgspec.DecodeError, KeyError, TypeError):
        return None


def _migrated(old: dict[str, Any]) -> dict[str, Any]:
    """Lay a plan of formats 1 to 4 out as today's is."""
    version, scan, damage = old["version"], old["survey"], old.get("damage", {})
    scan |= {"scan_type": scan["scan"], "splices": scan.get("splices") or []}
    measures = {"noise": old["noise"], "parts": old.get("softness", []), "tune": old["tune"] if version > 2 else "psnr"}
    if version == 1:
        scan["cadence"] = ("v" if scan.get("interlaced") else "p") * (len(scan["times"]) - 1)
        measures["parts"] = [{"start": 0, "softness": msgspec.to_builtins(Softness())}]
    findings = {
        "Bleed": damage.get("bleed", {}),
        "Padding": {"longest_repeat": damage.get("longest_repeat", 1)},
        "Shake": {"share": damage.get("shake", 0)},
    }
    older = {"version": version, "repairs": damage.get("kinds", []), "changes": old.get("changes", "")}
    # Without a stamp the input is scanned again, which supplies what the format lacks.
    stamp = old["stamp"] if version == 4 and scan.get("checksums") and bool(scan["splices"]) == scan["spliced"] else ""
    return old | {
        "version": VERSION,
        "stamp": stamp,
        "scan": scan,
        "measures": measures,
        "findings": findings,
        "older": older,
    }


def find_plan(folder: Path, request: Request, config: MethodConfig) -> tuple[MethodConfig, str, StoredPlan | None]:
    """Return the method to use, the name of its plan, and that plan if one is stored, in any format."""
    if request.settings.method is None and request.command in _FIRST_METHODS:
        method = _FIRST_METHODS[request.command]
        settings = msgspec.structs.replace(request.settings, method=method)
        key = settings_key(request, replace(config, settings=settings, name=method))
        if (stored := _load(folder / f"{key}.json")) and stored.older.get("version") == 1:
            return MethodConfig.of(settings), key, stored
    if config.settings.parameters.get("chroma") == "always":  # it was once also spelt "noisy"
        key = settings_key(request, config.having(parameters=config.settings.parameters | {"chroma": "noisy"}))
        if stored := _load(folder / f"{key}.json"):
            return config, key, stored
    key = settings_key(request, config)
    return config, key, _load(folder / f"{key}.json")


def resumed(plan: Plan, stored: StoredPlan, source: Source) -> Plan:
    """Return the plan as the release that began the job would have carried it out."""
    if not (older := stored.older):
        return plan
    if plan.setup.settings.finds_repairs:
        kinds = {*parse_repairs(plan.setup.settings.repair), *older["repairs"]} - {"auto"}
        plan = replace(plan, setup=plan.setup.having(repair=",".join(sorted(kinds)) or "off"))
    if older["changes"]:
        retiming = Dedupe(plan.setup, {}).retiming(source, older["changes"])
        plan = replace(plan, findings={**plan.findings, Retiming.__name__: retiming})
    if older["version"] < 3:
        parts, starts = plan.measures.parts, source.cadence.starts
        firsts = [bisect_right(starts, part.start) - 1 if part.start else 0 for part in parts]
        found = _Softnesses(firsts, [part.softness for part in parts])
        stages = [_RestoreWithFixedSoftness if kind is Restore else kind for kind in plan.setup.stages]
        plan = replace(plan, findings={**plan.findings, _Softnesses.__name__: found}).having(stages=stages)
    return plan.with_bwdif() if older["version"] == 1 else plan


def checks_weights(stored: StoredPlan) -> bool:
    """Return whether a job's finished segments are made again when the weights have changed."""
    return bool(stored.older.get("version", VERSION) >= 4)


def segment_name_parts(stored: StoredPlan, converts_colours: bool) -> list[object]:
    """Return what goes into the names of a plan's segments, after its key and its input's digest."""
    if checks_weights(stored):
        return [stored.weights]
    return [1] if stored.older["version"] == 1 and converts_colours else []  # another name, so they are made again


@dataclass(eq=False)
class _FrameOfKnownSoftness(Frame):
    """A frame whose readings show a given softness and halos all over. Its compression is still measured."""

    softness: Softness = Softness()  # noqa: RUF009

    def reading(self, patches: int = PATCHES, halos: tuple[float, ...] = ()) -> Reading:
        measured, amounts = super().reading(patches, halos), np.array(self.softness.halos or _NO_HALOS)
        # Faint halos are discounted after they are read, and these have been discounted once already.
        totals = np.linspace(FAINT_HALOS[0], max(amounts.sum(), FAINT_HALOS[1]), 64)
        undiscounted = np.interp(amounts.sum(), totals * np.interp(totals, FAINT_HALOS, (0, 1)), totals)
        amounts *= undiscounted / max(amounts.sum(), 1e-9)
        sums = measured.weights * [self.softness.down, self.softness.across, 0, *amounts]
        sums[..., 2] = measured.sums[..., 2]
        return Reading(sums, measured.weights)


class _Softnesses(msgspec.Struct, frozen=True):
    """The softness of each part of a video, with the part's first source frame."""

    starts: Sequence[int] = ()
    softnesses: Sequence[Softness] = ()


class _RestoreWithFixedSoftness(Restore):
    """Gives each frame the softness of the part that it lies in."""

    def _with_softness(self, frame: Frame) -> Frame:
        found = self.found(_Softnesses)
        if not found.starts:
            return frame
        softness = found.softnesses[bisect_right(found.starts, frame.time.source) - 1]
        return _FrameOfKnownSoftness(frame.planes, frame.wanted, None, frame.parity, frame.time, softness=softness)

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        return super().__call__(map(self._with_softness, frames))
