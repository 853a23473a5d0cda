"""Count what the repairs have done, and say it in a restorer's words."""

from collections import Counter
from collections.abc import Container, Iterable

from vsr_cli.pipeline.chain import Chain
from vsr_cli.stages.repair.base import Mending
from vsr_cli.stages.setup import Notes

Tally = list[tuple[int, str, int]]
"""For each source frame and each thing that was mended in it, how many there were."""

_REMOVED = {"speck": "specks", "blotch": "blotches"}
_DONE = {
    "scratches": "scratches taken out",
    "flicker": "flicker evened out",
    "dropouts": "dropouts filled",
    "jitter": "lines moved back",
    "bleed": "colour calmed",
    "crawl": "dot crawl averaged out",
}


def tally_of(chain: Chain, numbers: Container[int] | None = None) -> Tally:
    """Return what a chain that has run has mended: in those source frames, or else in all."""
    frames = (each for stage in chain.stages if isinstance(stage, Mending) for each in stage.mended.items())
    rows = {
        (frame, *each) for frame, counts in frames if numbers is None or frame in numbers for each in counts.items()
    }
    return sorted(row for row in rows if row[2])


def in_words(tally: Tally, asked: Iterable[str], first_number: int) -> Notes:
    """Describe in words what a job's repairs did. `asked` has the kinds of repair that were named."""
    totals = Counter[str]()
    for _, thing, count in tally:
        totals[thing] += count
    removed = [f"{totals[one]} {one if totals[one] == 1 else many}" for one, many in _REMOVED.items() if totals[one]]
    said = [f"{' and '.join(removed)} removed"] if removed else ["no dirt found"] if "dirt" in asked else []
    for kind, done in _DONE.items():
        if totals[kind]:
            said.append(f"{done} in {totals[kind]} frame{'s' if totals[kind] > 1 else ''}")
        elif kind in asked:
            said.append(f"no {kind} found")
    blotched = [first_number + frame for frame, thing, _ in tally if thing == "blotch"]
    words = "; ".join(said)
    return Notes({"mended": words, "blotched_frames": blotched}, [words]) if said else Notes()
