"""The `sr blind` command."""

from typing import Any

import click

from vsr_cli.cli import options

EXAMPLES = """\b
Examples:
  sr blind soft.mp4 -o sharp.mp4
  sr blind shaken.jpg -o steady.png --scale 1
  sr blind soft.mp4 --estimate-only --save-blur lens.npy
"""


@click.command("blind", epilog=EXAMPLES)
@options.inputs
@click.option("-o", "--output", type=options.ANY_PATH, help="A file, or a folder for several inputs.")
@options.group(options.size, options.method, options.tune, options.sharpen, options.sampling)
@options.valued("--save-blur", "FILE", "Write the kernel as .npy or .png, for --blur.", type=options.ANY_PATH)
@options.flag("--estimate-only", "Stop once the blur is found. Unless it is saved, print its size.")
@options.valued(
    "--kernel-size",
    "N",
    "The widest blur looked for, in output pixels.  [default: 19, or 8 times the scale]",
    type=click.IntRange(3, 61),
)
@options.group(options.video, options.pictures, options.files)
def command(**flags: Any) -> int:
    """Find the blur in video or a picture, then undo it.

    Lens blur, defocus, shake and sharpening halos are found scene by scene. Shake and strong defocus are undone by
    hmrf, and the rest by fuse, unless --method names one. At --scale 1 it only deblurs.
    """
    from vsr_cli.cli.run import execute

    if not flags["output"] and not flags["estimate_only"]:
        raise click.UsageError("Give -o OUTPUT, or --estimate-only.")
    return execute("blind", flags | ({"output": None} if flags["estimate_only"] else {}))
