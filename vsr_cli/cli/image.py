"""The `sr image` command."""

from typing import Any

import click

from vsr_cli.cli import options

EXAMPLES = """\b
Examples:
  sr image photo.jpg -o large.png --scale 3
  sr image scans/ -o large/
  sr image shot*.png -o fused.png --burst
  sr image clip.mp4 -o plate.png --at 0:12.4 --scale 4
"""


@click.command("image", epilog=EXAMPLES)
@options.group(
    options.inputs,
    options.output,
    options.size,
    options.method,
    options.tune,
    options.sharpen,
    options.blur,
    options.sampling,
    options.model,
)
@options.flag("--burst", "Fuse all the inputs into one picture, on the first one's grid.")
@options.valued(
    "--shifts",
    "'X,Y ...'|FILE",
    "A burst with known offsets: for each shot, how many input pixels right and down the sensor had moved.",
)
@options.valued("--at", "TIME", "Make a still from the frames of a video round this moment.")
@options.group(options.pictures, options.reading, options.framing, options.files)
def command(**flags: Any) -> int:
    """Enlarge pictures, a burst, or a moment of a video.

    Reads and writes PNG, JPEG, TIFF, WebP and BMP. Transparency, depth, EXIF and the colour profile are kept.
    """
    from vsr_cli.cli.run import execute

    return execute("image", flags)
