"""The options that commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from vsr_cli.methods import REGISTRY

F = TypeVar("F", bound=Callable[..., Any])
Decorator = Callable[[Any], Any]


def group(*decorators: Decorator) -> Callable[[F], F]:
    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def complete_method(_context: click.Context, _option: click.Parameter, typed: str) -> list[str]:
    return [name for name in REGISTRY if name.startswith(typed)]


def complete_preset(_context: click.Context, _option: click.Parameter, typed: str) -> list[Any]:
    from click.shell_completion import CompletionItem

    from vsr_cli.settings.presets import available

    return [name for name in available() if name.startswith(typed)] or [CompletionItem(typed, type="file")]


ANY_PATH = click.Path(readable=False, allow_dash=True)  # jobs say what is wrong with a file, and go on to the next

inputs = click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=ANY_PATH)
output = click.option("-o", "--output", required=True, type=ANY_PATH, help="A file, or a folder for several inputs.")

size = group(
    click.option("-s", "--scale", metavar="X", help="Any factor from 1 to 8.  [default: 2]"),
    click.option("--size", metavar="WxH", help="The output's size instead; one side may be -1."),
)
method = group(
    click.option(
        "-p",
        "--preset",
        metavar="NAME|FILE",
        shell_complete=complete_preset,
        help="Settings from a YAML preset; see `sr presets`. Flags beat it.",
    ),
    click.option("-m", "--method", metavar="NAME", shell_complete=complete_method, help="See `sr methods`."),
    click.option(
        "--set",
        "parameters",
        metavar="KEY=VALUE",
        multiple=True,
        help="A parameter of the method; see `sr methods NAME`.",
    ),
    click.option(
        "--noise",
        metavar="auto|SIGMA|READ,ALPHA",
        help="On the 0-255 scale. Variance is READ^2 + ALPHA * value.  [default: auto]",
    ),
    click.option("--strength", metavar="X", help="Scales the smoothing; 0 keeps the grain.  [default: 1]"),
)
sampling = click.option(
    "--sampling",
    metavar="area|point",
    help="An input pixel is the mean of its footprint, or the top-left output pixel of its cell.  [default: area]",
)
blur = click.option(
    "--blur",
    metavar="KERNEL",
    help="The blur to undo, in output pixels: auto, none, gaussian:SIGMA[:SIZE], box:N, disk:RADIUS, "
    "motion:LENGTH:DEGREES, or a .npy or picture file.  [default: auto]",
)
part = group(
    click.option("--start", metavar="TIME", help="Begin here: seconds or MM:SS. Other streams are cut to match."),
    click.option("--duration", metavar="TIME", help="Stop after this long."),
)
salvage = click.option(
    "--salvage", is_flag=True, help="Keep what can be decoded of a damaged input, instead of failing."
)
reading = group(
    click.option(
        "--deinterlace",
        metavar="auto|on|off",
        help="Turn each field into a frame; auto looks at the pictures.  [default: auto]",
    ),
    click.option("--fps", metavar="RATE", help="The frame rate of an input like frame%04d.png.  [default: 25]"),
    salvage,
)
encoding = group(
    click.option(
        "--codec", metavar="NAME", help="An ffmpeg encoder.  [default: by extension; libx264 for MP4, MOV and MKV]"
    ),
    click.option("--crf", metavar="N", help="The encoder's quality; lower is better.  [default: 18 for libx264]"),
    click.option("--pixel-format", metavar="NAME", help="Such as yuv420p.  [default: the nearest to the source's]"),
    click.option(
        "--encoder-option",
        "encoder_options",
        metavar="KEY=VALUE",
        multiple=True,
        help="Passed to the encoder, such as preset=slow.",
    ),
    click.option(
        "--ffmpeg",
        metavar="PROGRAM",
        envvar="SR_FFMPEG",
        show_envvar=True,
        help="Encode with your own ffmpeg, for hardware encoders.",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Render the segments on this Dask cluster."),
)
video = group(part, reading, encoding)
pictures = group(
    click.option(
        "--quality",
        metavar="N",
        type=click.IntRange(1, 100),
        help="Of JPEG and WebP output.  [default: 95, and lossless]",
    ),
    click.option(
        "--strip-metadata", is_flag=True, help="Write pictures without EXIF, XMP, resolution or colour profile."
    ),
    click.option("--save-map", metavar="FILE", type=ANY_PATH, help="Save bswtv's weighting map as a picture."),
)
recursive = click.option("-r", "--recursive", is_flag=True, help="Look in the folders within an input folder too.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")
threads = click.option("--threads", metavar="N", type=click.IntRange(1, 1024), help="Cores to use.  [default: all]")
files = group(
    click.option(
        "--format",
        metavar="EXT",
        help="The format of what goes into a folder or a pipe.  [default: the input's; y4m for a pipe]",
    ),
    recursive,
    overwrite,
    click.option("--skip-existing", is_flag=True, help="Leave outputs that exist, and go on."),
    click.option("--dry-run", is_flag=True, help="Show what would be done, and write nothing."),
    click.option("--report", metavar="FILE", type=ANY_PATH, help="Write a JSON record of the run."),
    threads,
    click.option("-q", "--quiet", is_flag=True, help="No progress bar and no warnings."),
    click.option("-v", "--verbose", is_flag=True, help="Say what was found and done."),
)
