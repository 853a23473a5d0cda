"""Frames share their measurements, and a chain gives the same frames however it is cut into segments."""

import json
import re
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vsr_cli
from tests.clips import QUICK, plane, write_y4m
from tests.scenes import pan, picture
from vsr_cli.estimate import condition, cuts, motion
from vsr_cli.pipeline.chain import Chain, Schedule
from vsr_cli.pipeline.frame import Frame, FrameTime, Measurement
from vsr_cli.pipeline.stage import Stage
from vsr_cli.pipeline.windows import sliding
from vsr_cli.planning import stored
from vsr_cli.stages import registry

MANUAL = Path(__file__).parents[2] / "docs/architecture.md"


class Mixing(Stage):
    """Makes `counts[source]` frames of each one, each a weighted sum of all its context."""

    description = "mix"

    def __init__(self, before, after, counts):
        self._context, self._counts = (before, after), counts

    @property
    def context(self):
        return self._context

    def output_times(self, times):
        return (time for time in times for _ in range(self._counts[time.source % len(self._counts)]))

    def __call__(self, frames):
        for window, position in sliding(frames, *self._context):
            total = sum((index - position + 7) * frame.planes[0] for index, frame in enumerate(window))
            for copy, _ in enumerate(self.output_times([window[position].time])):
                yield window[position].with_planes([total + copy])


stages = st.builds(Mixing, st.integers(0, 3), st.integers(0, 3), st.lists(st.integers(0, 3), min_size=1, max_size=4))


@given(st.lists(stages, min_size=1, max_size=4), st.sets(st.integers(1, 23)))
def test_segments_give_the_frames_of_the_whole(chosen, edges):
    frames = [Frame([np.array([n**2 + 1.0])], time=FrameTime(n, Fraction(n, 25))) for n in range(24)]
    chain = Chain(chosen, (1, 1), Fraction(25))
    schedule, parts = Schedule(chain, [frame.time for frame in frames]), []
    for span in pairwise([0, *sorted(edges), 24]):
        read, wanted = schedule.needs([stage.context for stage in chosen], range(*span))
        results = list(chain(frames[read.start : read.stop], wanted))
        assert len(results) == len(schedule.results_of(range(*span)))
        parts += results
    assert [(f.time, f.planes[0][0]) for f in parts] == [(f.time, f.planes[0][0]) for f in chain(frames)]
    assert [frame.time for frame in parts] == list(schedule.output)


@pytest.fixture
def calls(monkeypatch):
    """The shapes of the pictures that flow, cuts and softness have been measured on."""
    seen = {"match_pyramids": [], "is_cut": [], "read": []}
    for module, name in (motion, "match_pyramids"), (cuts, "is_cut"), (condition, "read"):

        def counted(*arguments, name=name, original=getattr(module, name)):  # noqa: B008
            seen[name].append(np.shape(arguments[0][0] if name == "match_pyramids" else arguments[0]))
            return original(*arguments)

        monkeypatch.setattr(module, name, counted)
    return seen


def test_a_change_keeps_only_the_measurements_that_it_names(calls):
    first, second = (Frame([luma]) for luma in pan(2))
    flow = second.flow_to(first)
    brighter = [frame.with_planes([frame.planes[0] + 9], Measurement.FLOW) for frame in (first, second)]
    assert brighter[1].flow_to(brighter[0]) is flow and len(calls["match_pyramids"]) == 1
    moved = first.with_planes([np.roll(first.planes[0], 3, 1)])
    assert np.median(second.flow_to(moved) - flow, (0, 1)) == pytest.approx([3, 0], abs=0.1)


@pytest.mark.parametrize("options, directions", [([], 1), (["--blur", "gaussian:1"], 2)])
def test_a_job_measures_each_thing_once(sr, calls, options, directions):
    write_y4m("in.y4m", pan(9, 128, 160))
    sr("video", "in.y4m", "-o", "out.y4m", "--noise", 1, *options)
    assert sum(shape[0] >= 128 for shape in calls["match_pyramids"]) == 8 * directions
    assert len(calls["is_cut"]) == 8 and len(calls["read"]) <= 9


@pytest.fixture
def example_stage(monkeypatch):
    code = re.search(r"## Adding a stage.*?```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)[1]
    assert len(code.splitlines()) <= 20
    exec(code, names := {})
    monkeypatch.setattr(registry, "STAGES", [names["Trails"], *registry.STAGES])
    monkeypatch.setattr(stored, "_LONGEST", 4)


def test_the_manuals_stage_works_wherever_frames_go(sr, example_stage):
    frames = np.array([picture(32, 48, seed) for seed in range(10)]).round()
    expected = np.array([frames[max(time - 2, 0) : time + 1].max(0) for time in range(10)])
    write_y4m("in.y4m", frames)
    plain = *QUICK, "--scale", 1
    sr("video", "in.y4m", "-o", "out.y4m", *plain, "--report", "report.json")
    assert json.loads(Path("report.json").read_text())["files"][0]["segments"] == 3
    np.testing.assert_array_equal(plane("out.y4m"), expected)
    np.testing.assert_array_equal([*vsr_cli.enlarge_video(np.uint8(frames), 1, method="lanczos")], expected)
    assert "Plan: leave trails; " in sr("video", "in.y4m", "-o", "other.y4m", *plain, "--dry-run").out
    sr("image", "in.y4m", "-o", "still.png", *plain, "--at", 0.2)
    assert np.corrcoef(plane("still.png").ravel(), expected[5].ravel())[0, 1] > 0.999
    # The reference is read through the stage too, so only a candidate that ran it can match.
    said = sr("compare", "in.y4m", "--reference", "in.y4m", "--scale", 1, "-m", "nearest", "--json")
    assert all(row["psnr"] > 60 for row in json.loads(said.out)["results"])
