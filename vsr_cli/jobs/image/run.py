"""Run a picture job."""

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from vsr_cli.arrays import Array, Shape
from vsr_cli.errors import SrError, UsageError
from vsr_cli.jobs import blurs as blur_output
from vsr_cli.jobs import findings, summary
from vsr_cli.jobs.image.from_video import picture_at
from vsr_cli.jobs.outcome import Outcome
from vsr_cli.media.images import write as picture_writer
from vsr_cli.media.images import xmp
from vsr_cli.media.images.picture import Levels, Picture
from vsr_cli.media.images.read import count_pages, read_picture
from vsr_cli.methods import REGISTRY, find_method
from vsr_cli.methods.temporal.blur_search import edge_score
from vsr_cli.observer import Observer
from vsr_cli.operators.tiles import Region
from vsr_cli.planning import limits
from vsr_cli.planning.method_config import MethodConfig
from vsr_cli.planning.plan import OutputLimits, Plan, make_plan
from vsr_cli.settings.request import PIPE, Request
from vsr_cli.sinks.picture import render_picture
from vsr_cli.sinks.workspace import Workspace, partial_in, publish, rehearsal, writing
from vsr_cli.sources.pictures import Still, aligned, memory_needed, sample_regions, within

MOST_PIXELS = 1_200_000_000


def check_options(request: Request, config: MethodConfig) -> None:
    """Refuse the options that are not for pictures, or that the method cannot use."""
    method = find_method(config.name)
    for option, given in ("burst", request.burst), ("shifts", request.shifts):
        if given and option not in method.honours:
            able = ", ".join(name for name in REGISTRY if option in find_method(name).honours)
            raise UsageError(f"method {config.name} cannot use --{option}; these can: {able}")
    if request.save_map and (not method.has_map or request.at is not None):
        raise UsageError("--save-map needs --method bswtv, and pictures as the input")
    if request.join:
        raise UsageError("--join is for the parts of a video; --burst fuses pictures")
    for option in "start", "duration", "scheduler":
        if getattr(request, option) is not None:
            raise UsageError(f"--{option} is for video, not pictures")


def run_image(request: Request, config: MethodConfig, outcome: Outcome, observer: Observer) -> None:
    """Do what the request asks with one picture, and record what happened in `outcome`."""
    check_options(request, config)
    if PIPE in (outcome.input, outcome.output):
        raise UsageError("pictures are read and written as files, not pipes")
    paged = request.at is None and not request.burst and Path(outcome.output).suffix.lower() in (".tif", ".tiff")
    count = count_pages(outcome.input) if paged else 1
    if request.estimate_only:
        _make(request, config, outcome, observer, None, 0 if paged else None)
        outcome.frames = count
        return
    output = Path(outcome.output)
    with writing(outcome.output), ExitStack() as stack:
        scratch = (
            stack.enter_context(rehearsal(output)) if request.dry_run else stack.enter_context(Workspace(output)).folder
        )
        partial = partial_in(scratch)
        for page in range(count) if paged else [None]:
            result, weights = _make(request, config, outcome, observer, partial_in(scratch), page)
            result, warnings = picture_writer.fit(result, outcome.output, request.strip_metadata)
            outcome.frames = count
            findings.warn([message for message in warnings if message not in outcome.warnings], outcome, observer)
            if request.dry_run:
                continue
            outcome.size = result.shape[::-1]
            if request.save_map and weights is not None and not page:
                _save_map(Picture(weights[..., None], Levels(0, 255)), request.save_map, request)
            picture_writer.write_picture(result, outcome.output, partial, request.quality, count > 1)
        if not request.dry_run:
            publish(partial, output, request.overwrite)


def _save_map(picture: Picture, name: str, request: Request) -> None:
    with writing(name), Workspace(Path(name)) as workspace:
        partial = partial_in(workspace.folder)
        picture_writer.write_picture(picture, name, partial, request.quality)
        publish(partial, workspace.output, request.overwrite)


def _make(
    request: Request, config: MethodConfig, outcome: Outcome, observer: Observer, scratch: Path | None, page: int | None
) -> tuple[Picture, Array | None]:
    """Return the result and any weighting map. A dry run gets a stand-in that has the result's type and metadata."""
    if request.at is not None:
        assert scratch
        return picture_at(request, config, outcome, observer, scratch), None
    names = outcome.shots or [outcome.input]
    settings = config.settings

    def check_size(given: Shape, shape: Shape) -> None:
        if shape[0] * shape[1] > MOST_PIXELS:
            limit = f"the limit of {MOST_PIXELS // 10**6} megapixels"
            raise SrError(f"{names[0]}: an output of {shape[1]}x{shape[0]} is past {limit}")
        if not request.estimate_only:
            picture_writer.check_size(outcome.output, shape)

    def check_before_decoding(stored: Shape) -> None:
        # What --size gives depends on the orientation, which may be stored after the pixels.
        if not (settings.size or settings.aspect or settings.crop != "off"):
            check_size(stored, config.output_shape(stored, names[0]))

    def check_room(given: Shape, shape: Shape) -> None:
        check_size(given, shape)
        result_bytes = first.pixels.nbytes * math.prod(shape) // math.prod(first.shape)
        limits.check_memory(names[0], shape, 3 * result_bytes + memory_needed(first, len(names)))

    first = read_picture(names[0], page, check_before_decoding)
    findings.warn(first.warnings, outcome, observer)
    limits.check_memory(names[0], first.shape, memory_needed(first, len(names)))
    with findings.timed(outcome, "survey"):
        shots, warnings = aligned(names, [first, *map(read_picture, names[1:])], request.shifts)
        findings.warn(warnings, outcome, observer)
        source = Still(names[0], shots, settings)
        plan = make_plan(source, config, OutputLimits(check_size=check_room))
        outcome.size, outcome.frames = plan.shape[::-1], 1
        if request.command == "blind" and not request.dry_run:
            plan = plan.with_blur(_find_blur(plan, source, request, outcome, observer))
        findings.record_method(plan, outcome, observer)
    if request.dry_run or request.estimate_only:
        outcome.summary = summary.of_picture(plan.config, plan.degradation)
        return first, None
    with findings.timed(outcome, "render"):
        result, weights = render_picture(plan, source, observer, Path(outcome.output).name)
    packet = xmp.resized(result.metadata.xmp, plan.degradation.grids[0].coarse, result.shape)
    packet = xmp.without_thumbnails(packet) if plan.setup.crop else packet
    return replace(result, metadata=replace(result.metadata, xmp=packet)), weights


def _find_blur(plan: Plan, source: Still, request: Request, outcome: Outcome, observer: Observer) -> Array | None:
    """Find and report the blur of the region that has the most edges."""
    grid = plan.degradation.grids[0]

    def luma_of(region: Region) -> Array:
        return source.region(within(region, plan.setup.crop), 1)[0].planes[0]

    region = max(sample_regions(grid.coarse), key=lambda part: edge_score(luma_of(part)))
    part = replace(plan.degradation, grids=(grid.crop(region)[0],))
    return blur_output.of_frames([luma_of(region)], part, request, outcome, observer)
