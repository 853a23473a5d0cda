"""The `sr denoise` command."""

from typing import Any

import cloup

from vsr_cli.cli import options
from vsr_cli.cli.options import FILES, METHOD, PICTURES, VIDEO

EXAMPLES = """\b
Examples:
  sr denoise night.mp4 -o clean.mp4
  sr denoise photo.jpg -o clean.png --strength 0.7
  sr denoise xray.tif -o clean.tif --method bswtv --noise 2,0.5
"""


@cloup.command("denoise", epilog=EXAMPLES)
@options.inputs
@options.shared("output", *METHOD, *VIDEO, *PICTURES, *FILES)
def command(**flags: Any) -> int:
    """Clean video or pictures at their own size.

    Removes grain, colour blotches, blocking and mosquito noise. Softness is kept, and a clean input is left as it is.
    """
    from vsr_cli.cli.run import execute

    return execute("denoise", flags)
