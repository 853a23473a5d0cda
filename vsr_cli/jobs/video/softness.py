"""Measure the softness of each scene of a video, for the plan."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import accumulate, groupby
from operator import itemgetter

from vsr_cli.arrays import floats
from vsr_cli.estimate.softness import Softness, measure_softness, steadied
from vsr_cli.jobs.request import Observer
from vsr_cli.jobs.video.job import SceneSoftness, VideoJob
from vsr_cli.jobs.video.scan import Scan
from vsr_cli.jobs.video.segment import Segment
from vsr_cli.methods.base import Frame
from vsr_cli.methods.temporal.scenes import numbered
from vsr_cli.parallel import ordered_map, prefetch

_SOFT_FIELD = 0.2  # a field is aliased, and reads about half as soft as its source
_SAMPLES = 3  # frames of a scene: at least this many, and under twice as many, evenly spread


def measure_scenes(job: VideoJob, scan: Scan, find_halos: bool, observer: Observer) -> list[SceneSoftness]:
    whole = Segment.of(job, scan, (0, scan.frames))
    observer.stage("Measuring softness", len(whole.wanted))
    lengths: list[int] = []

    def samples() -> Iterator[list[Frame]]:
        for _, scene in groupby(prefetch(numbered(whole.decoded(job.with_bwdif()))), itemgetter(0)):
            frames, length = _spread((frame for _, frame in scene), observer)
            lengths.append(length)
            yield frames

    found = list(ordered_map(partial(_measured, find_halos=find_halos), samples()))
    changes = groupby(zip(accumulate(lengths, initial=0), steadied(found, lengths), strict=False), itemgetter(1))
    return [SceneSoftness(*next(same)) for _, same in changes]


def _measured(frames: list[Frame], find_halos: bool) -> Softness:
    """bwdif's rows make sharp video read as soft, so its fields alone must look soft too."""
    found = measure_softness([frame.planes[0] for frame in frames], find_halos)
    fields = [floats(frame.planes[0][frame.parity :: 2]) for frame in frames if frame.parity is not None]
    if 2 * len(fields) > len(frames) and (across := measure_softness(fields).across) < _SOFT_FIELD:
        return replace(found, down=across, across=across)
    return found


def _spread(frames: Iterator[Frame], observer: Observer) -> tuple[list[Frame], int]:
    """A few of the frames, and how many there were."""
    kept: list[Frame] = []
    stride, count = 1, 0
    for count, frame in enumerate(frames, 1):
        if (count - 1) % stride == 0:
            if len(kept) == 2 * _SAMPLES:
                kept, stride = kept[::2], 2 * stride
            kept.append(replace(frame, planes=frame.planes[:1]))
        observer.advance()
    return kept, count
