"""The `sr video` command."""

from typing import Any

import cloup

from vsr_cli.cli import options
from vsr_cli.cli.options import CAMERA_AND_MODEL, FILES, METHOD, SIZE, VIDEO

EXAMPLES = """\b
Examples:
  sr video in.mp4 -o out.mp4
  sr video dvd.mkv -o hd.mkv --size -1x1080 --preset best
  sr video scan.mp4 -o out.mp4 --repair film
  sr video tape.avi -o out.mkv --repair tape --crop auto
  sr video phone.3gp -o out.mp4 --stabilise --interpolate 2x
  sr video tapes/ -o large/ --recursive --skip-existing
  ffmpeg -i in.mp4 -f yuv4mpegpipe - | sr video - -o - | x265 --y4m - -o out.hevc
"""


@cloup.command("video", epilog=EXAMPLES)
@options.inputs
@options.shared("output", *SIZE, *METHOD, *CAMERA_AND_MODEL, *VIDEO, *FILES)
def command(**flags: Any) -> int:
    """Enlarge, restore and repair video.

    Sound, subtitles, chapters, timing and colour are kept. INPUT is a file, a folder, numbered pictures such as
    frame%04d.png, or - for a pipe. If it is interrupted, the same command carries on where it stopped.
    """
    from vsr_cli.cli.run import execute

    return execute("video", flags)
