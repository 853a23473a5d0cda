"""The `sr denoise` command."""

from typing import Any

import click

from vsr_cli.cli import options

EXAMPLES = """\b
Examples:
  sr denoise night.mp4 -o clean.mp4
  sr denoise photo.jpg -o clean.png --strength 0.7
  sr denoise xray.tif -o clean.tif --method bswtv --noise 2,0.5
"""


@click.command("denoise", epilog=EXAMPLES)
@options.group(
    options.inputs, options.output, options.method, options.tune, options.video, options.pictures, options.files
)
def command(**flags: Any) -> int:
    """Clean video or pictures at their own size.

    Removes grain, colour blotches, blocking and mosquito noise. Softness is kept, and a clean input is left as it is.
    """
    from vsr_cli.cli.run import execute

    return execute("denoise", flags)
