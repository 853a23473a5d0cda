"""Show, report and save the kernels that `sr blind` finds."""

from collections.abc import Sequence
from pathlib import Path

from vsr_cli.arrays import Array, floats
from vsr_cli.errors import SrError
from vsr_cli.jobs import findings
from vsr_cli.jobs.outcome import Outcome
from vsr_cli.media.images.kernel_file import encode_kernel
from vsr_cli.methods.base import Degradation
from vsr_cli.methods.temporal.blur_search import RADIUS, find_blur
from vsr_cli.observer import Observer
from vsr_cli.operators.blur import axes
from vsr_cli.planning.blur_scenes import BlurEstimate, kernel_at
from vsr_cli.settings.request import Request
from vsr_cli.sinks.workspace import write_whole

_NO_BLUR = 0.2  # σ in output pixels
_SHOWN = 6  # kernels on a terminal; the report has them all


def search_size(request: Request, degradation: Degradation) -> int:
    """Return the side of the widest kernel to look for, in output pixels."""
    return (request.kernel_size or round(max(19, 8 * degradation.grids[0].zoom))) | 1


def of_frames(
    lumas: Sequence[Array], degradation: Degradation, request: Request, outcome: Outcome, observer: Observer
) -> Array | None:
    """Find and report one kernel, for a picture or for the first frames of a pipe."""
    observer.stage("Finding the blur")
    lumas = lumas[: 2 * RADIUS + 1]
    kernel = find_blur([(lumas, len(lumas) // 2)], degradation, search_size(request, degradation))
    tell([BlurEstimate((0, 1), 0, None if kernel is None else kernel.tolist())], request, outcome, observer)
    return kernel


def describe(kernel: Array) -> dict[str, float]:
    across, along, degrees = axes(kernel)
    return {"sigma_along": round(along, 2), "sigma_across": round(across, 2), "degrees": round(degrees, 1)}


def tell(estimates: Sequence[BlurEstimate], request: Request, outcome: Outcome, observer: Observer) -> None:
    """Show and record the kernels, warn of scenes that have none, and save one if that was asked for."""
    found = [(estimate, describe(floats(estimate.kernel))) for estimate in estimates if estimate.kernel]
    outcome.estimates["blur"] = [
        {"scene": estimate.scene, "frame": estimate.frame, **shape} for estimate, shape in found
    ]
    for estimate, shape in found[:_SHOWN]:
        where = f", frame {estimate.frame}" if len(estimates) > 1 else ""
        sizes = "sigma {sigma_along} by {sigma_across} pixels, at {degrees:.0f} degrees".format(**shape)
        observer.kernel(f"{outcome.input}{where}: {sizes}", estimate.kernel or [])
    scenes = {estimate.scene for estimate in estimates}
    if blank := len(scenes - {estimate.scene for estimate, _ in found}):
        where = f" in {blank} of {len(scenes)} scenes" if len(scenes) > 1 else ""
        if request.estimate_only and not found:
            raise SrError(f"{outcome.input}: has too few edges to find the blur")
        unsaved = ", and none is saved" if request.save_blur and not found else ""
        findings.warn(
            [f"has too few edges to find the blur{where}; the default blur is used{unsaved}"], outcome, observer
        )
    if found and all(shape["sigma_along"] < _NO_BLUR for _, shape in found):
        findings.warn(["no blur was found, so none is undone beyond the usual softness"], outcome, observer)
    if request.save_blur and found:
        longest = max((estimate.scene for estimate, _ in found), key=lambda scene: scene[1] - scene[0])
        kernel, path = kernel_at(estimates, sum(longest) // 2), Path(request.save_blur)
        assert kernel is not None
        data = encode_kernel(kernel, path.suffix)
        # A job that is resumed finds the kernel that it saved before.
        if not (path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data):
            write_whole(path, data, request.overwrite)
