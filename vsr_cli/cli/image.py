"""The `sr image` command."""

from typing import Any

import cloup

from vsr_cli.cli import options
from vsr_cli.cli.options import CAMERA_AND_MODEL, FILES, FRAMING, METHOD, PICTURES, READING, SIZE

EXAMPLES = """\b
Examples:
  sr image photo.jpg -o large.png --scale 3
  sr image scans/ -o large/
  sr image shot*.png -o fused.png --burst
  sr image clip.mp4 -o plate.png --at 0:12.4 --scale 4
"""


@cloup.command("image", epilog=EXAMPLES)
@options.inputs
@options.shared(
    "output", "burst", "shifts", "at", *SIZE, *METHOD, *CAMERA_AND_MODEL, *PICTURES, *READING, *FRAMING, *FILES
)
def command(**flags: Any) -> int:
    """Enlarge pictures, a burst, or a moment of a video.

    Reads and writes PNG, JPEG, TIFF, WebP, AVIF and BMP. Transparency, depth, EXIF and the colour profile are kept.
    """
    from vsr_cli.cli.run import execute

    return execute("image", flags)
