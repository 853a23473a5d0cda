"""The `sr blind` command."""

from typing import Any

import click
import cloup

from vsr_cli.cli import options
from vsr_cli.cli.options import FILES, METHOD, PICTURES, SIZE, VIDEO

EXAMPLES = """\b
Examples:
  sr blind soft.mp4 -o sharp.mp4
  sr blind shaken.jpg -o steady.png --scale 1
  sr blind soft.mp4 --estimate-only --save-blur lens.npy
"""


@cloup.command("blind", epilog=EXAMPLES)
@options.inputs
@options.shared(
    "optional_output",
    "save_blur",
    "estimate_only",
    "kernel_size",
    "sharpen",
    "sampling",
    *SIZE,
    *METHOD,
    *VIDEO,
    *PICTURES,
    *FILES,
)
def command(**flags: Any) -> int:
    """Find the blur in video or a picture, then undo it.

    Lens blur, defocus, shake and sharpening halos are found scene by scene. Shake and strong defocus are undone by
    hmrf, and the rest by fuse, unless --method names one. At --scale 1 it only deblurs.
    """
    from vsr_cli.cli.run import execute

    if not flags["output"] and not flags["estimate_only"]:
        raise click.UsageError("Give -o OUTPUT, or --estimate-only.")
    return execute("blind", flags | ({"output": None} if flags["estimate_only"] else {}))
