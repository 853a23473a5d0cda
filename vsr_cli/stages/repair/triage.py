"""The stage that decides, for --repair auto, which kinds of damage each scene has.

A scene is judged on its first frames, and again at every multiple of `PERIOD`. A verdict holds until the next but one,
so damage that one run happens to lack is still repaired. Nothing depends on frames further ahead than one run, so a
trial, a pipe and a whole file are all repaired alike.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, cached_property
from itertools import chain

from vsr_cli.observer import Observer
from vsr_cli.parallel import ordered_map
from vsr_cli.pipeline.frame import Frame, Measurement
from vsr_cli.pipeline.windows import scenes, sliding
from vsr_cli.settings.values import KINDS_OF_DAMAGE, REPAIRS, parse_repairs
from vsr_cli.sources.base import Source
from vsr_cli.stages.pictures import longest_repeat, pictures
from vsr_cli.stages.repair.base import Damage, Repair, fields_of, first_fields
from vsr_cli.stages.samples import PERIOD, RUN, Samples, long_scenes, middle_of
from vsr_cli.stages.setup import JobStage, Notes, Surveys

_EXAMINED = 10  # pictures of a scene on which the slower measurements are made
_HINT, _CONVINCING = 0.6, 1.7  # evidence: the least that counts, and what a medium's kinds must have together
_FRAMES_PER_RUN_FOR_ADVICE = 300


def _listed(kinds: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]]))


def _in_order(kinds: Iterable[str]) -> list[str]:
    return sorted(set(kinds), key=KINDS_OF_DAMAGE.index)


class Triage(JobStage):
    """Changes no pixels. It notes on each frame the kinds of damage that the later stages are to repair."""

    context = 2 * PERIOD, RUN - 1
    cost = 0.1

    @property
    def is_needed(self) -> bool:
        return self.setup.settings.finds_repairs

    @property
    def description(self) -> str:
        kinds = self.found(Damage).kinds
        return "repair what each scene shows" + (f", such as {_listed(kinds)}" if kinds else "")

    @cached_property
    def _repairs(self) -> list[Repair]:
        plain = self.setup.having(
            repair_strength=1.0
        )  # whether there is damage must not depend on the repair's boldness
        return [kind(plain, self.findings) for kind in self.setup.stages if issubclass(kind, Repair)]

    def _judge(self, run: Sequence[Frame]) -> frozenset[str]:
        """Return the kinds of damage that a run shows. Those of one medium bear one another out."""
        on_fields = self.setup.cadence.reach > 0
        whole = first_fields(run) if on_fields else run
        if not (film := long_scenes([(group[0] for group in pictures(iter(whole), longest_repeat([whole])))])):
            return frozenset()
        fields = long_scenes([(field for frame in run for field in fields_of(frame))]) if on_fields else film

        def weigh(repair: Repair) -> tuple[str, float]:
            scenes = film if repair.kind in REPAIRS["film"] else fields
            examined = [scene[: _EXAMINED if repair.is_slow_to_judge else None] for scene in scenes]
            return repair.kind, repair.evidence(examined) if examined else 0

        weighed = ordered_map(weigh, (repair for repair in self._repairs if repair.is_telling))
        evidence = {kind: amount for kind, amount in weighed if amount > _HINT}

        def is_shown(medium: str) -> bool:
            return sum(evidence.get(kind, 0) for kind in REPAIRS[medium]) > _CONVINCING

        if is_shown("tape") and evidence.keys() & {"jitter", "dropouts"}:  # streaks and torn edges pass for specks
            evidence.pop("dirt", None)
        shown = {kind for medium, kinds in REPAIRS.items() if is_shown(medium) for kind in kinds}
        others = (weigh(repair) for repair in self._repairs if not repair.is_telling and repair.kind in shown)
        return frozenset(shown & {*evidence, *(kind for kind, amount in others if amount > _HINT)})

    def _judge_samples(self, samples: Samples) -> Damage:
        return Damage(tuple(_in_order(kind for run in samples.middles for kind in self._judge(run))))

    def surveys(self) -> Surveys:
        # Some evidence is itself a finding, so the repairs' own surveys come first.
        theirs = {kind: look for repair in self._repairs for kind, look in repair.surveys().items()}
        return theirs | {Damage: self._judge_samples}

    def _marked(self, scene: Iterator[Frame]) -> Iterator[Frame]:
        setup, verdicts = self.setup, deque[Callable[[], frozenset[str]]](maxlen=2)
        for run, _ in sliding(scene, 0, RUN - 1):
            frame = run[0]
            if not verdicts or (frame.time.source + setup.first_number) % PERIOD == 0:
                middles = [middle_of(each, setup.format.pix_fmt, setup.crop) for each in run]
                verdicts.append(_when_asked(self._judge, middles))
            if frame.wanted:
                damage = frozenset[str]().union(*(verdict() for verdict in verdicts))
                yield frame.with_planes(frame.planes, ~Measurement.NONE, damage=damage)

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        return chain.from_iterable(map(self._marked, scenes(frames)))

    @property
    def _repaired(self) -> list[str]:
        return _in_order({*parse_repairs(self.setup.settings.repair), *self.found(Damage).kinds} - {"auto"})

    def notes(self) -> Notes:
        doing = f"repairing {_listed(self._repaired) if self._repaired else 'nothing, as no damage was found'}"
        return Notes({"repairs": self._repaired}, [doing] if self.setup.settings.repair != "off" else [])

    def advice(self, source: Source) -> Notes:
        found = self.found(Damage).kinds
        if not self.is_needed:
            setup = self.setup.having(
                repair="auto", stabilise=False, dedupe=False, interpolate="off", grade="off", grain="off"
            )
            findings = setup.survey(Samples(source, setup.crop, Observer(), _FRAMES_PER_RUN_FOR_ADVICE))
            found = Triage(setup, findings).found(Damage).kinds
        left = [kind for kind in found if kind not in self._repaired]
        kinds = ",".join(_in_order([*found, *self._repaired]))
        return Notes({"damage": list(found)}, advice=[f"shows {_listed(left)}; try --repair {kinds}"] if left else [])


def _when_asked(judge: Callable[[list[Frame]], frozenset[str]], run: list[Frame]) -> Callable[[], frozenset[str]]:
    """Put a judgement off until a wanted frame needs it, and let go of the run once it has been made."""

    @cache
    def verdict() -> frozenset[str]:
        found = judge(run)
        run.clear()
        return found

    return verdict
