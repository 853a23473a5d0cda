"""The `sr video` command."""

from typing import Any

import click

from vsr_cli.cli import options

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


@click.command("video", epilog=EXAMPLES)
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
@options.group(options.video, options.files)
def command(**flags: Any) -> int:
    """Enlarge video.

    Sound, subtitles, chapters, timing and colour are kept. INPUT is a file, a folder, numbered pictures such as
    frame%04d.png, or - for a pipe. If it is interrupted, the same command carries on where it stopped.
    """
    from vsr_cli.cli.run import execute

    return execute("video", flags)
