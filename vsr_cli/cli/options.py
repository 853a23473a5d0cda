"""The options that commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from vsr_cli.cli.windows import with_wildcards_expanded
from vsr_cli.methods import REGISTRY

F = TypeVar("F", bound=Callable[..., Any])
Decorator = Callable[[Any], Any]


def group(*decorators: Decorator) -> Callable[[F], F]:
    """Combine several decorators into one, keeping their order in the help."""

    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def valued(names: str, metavar: str, text: str, **more: Any) -> Decorator:
    """Declare an option that takes a value."""
    return click.option(*names.split(), metavar=metavar, help=text, **more)


def flag(names: str, text: str) -> Decorator:
    return click.option(*names.split(), is_flag=True, help=text)


def complete_method(_context: click.Context, _option: click.Parameter, typed: str) -> list[str]:
    return [name for name in REGISTRY if name.startswith(typed)]


def complete_preset(_context: click.Context, _option: click.Parameter, typed: str) -> list[Any]:
    from click.shell_completion import CompletionItem

    from vsr_cli.settings.presets import available

    return [name for name in available() if name.startswith(typed)] or [CompletionItem(typed, type="file")]


ANY_PATH = click.Path(readable=False, allow_dash=True)  # jobs say what is wrong with a file, and go on to the next

inputs = click.argument(
    "inputs",
    metavar="INPUT...",
    nargs=-1,
    required=True,
    type=ANY_PATH,
    callback=lambda _context, _argument, names: with_wildcards_expanded(names),
)
output = click.option("-o", "--output", required=True, type=ANY_PATH, help="A file, or a folder for several inputs.")

size = group(
    valued("-s --scale", "X", "Any factor from 1 to 8.  [default: 2]"),
    valued("--size", "WxH", "The output's size instead; one side may be -1."),
    valued("--fit", "WxH", "Or the largest size within this, turned for upright pictures. Larger inputs are skipped."),
)
method = group(
    valued(
        "-p --preset",
        "NAME|FILE",
        "Settings from a YAML preset; see `sr presets`. Flags beat it.",
        shell_complete=complete_preset,
    ),
    valued("-m --method", "NAME", "See `sr methods`.", shell_complete=complete_method),
    valued("--set parameters", "KEY=VALUE", "A parameter of the method; see `sr methods NAME`.", multiple=True),
    valued(
        "--noise", "auto|SIGMA|READ,ALPHA", "On the 0-255 scale. Variance is READ^2 + ALPHA * value.  [default: auto]"
    ),
    valued("--strength", "X", "Scales the smoothing; 0 keeps the grain.  [default: 1]"),
)
sampling = valued(
    "--sampling",
    "area|point",
    "An input pixel is the mean of its footprint, or the top-left output pixel of its cell.  [default: area]",
)
blur = valued(
    "--blur",
    "KERNEL",
    "The blur to undo, in output pixels: auto, none, gaussian:SIGMA[:SIZE], box:N, disk:RADIUS, "
    "motion:LENGTH:DEGREES, or a .npy or picture file.  [default: auto]",
)
part = group(
    valued("--start", "TIME", "Begin here: seconds or MM:SS. Other streams are cut to match."),
    valued("--duration", "TIME", "Stop after this long."),
    flag("--join", "The inputs are the parts of one recording, in order; make one video of them."),
)
salvage = flag("--salvage", "Keep what can be decoded of a damaged input, instead of failing.")
sharpen = valued(
    "--sharpen", "X", "How much of the measured softness to undo: 0 keeps it, 2 overdoes it.  [default: 1]"
)
tune = valued(
    "--tune",
    "film|animation|auto|psnr",
    "The look: live footage, drawings, whichever the input is, or the least error.  [default: film]",
)
MODEL = "Your own upscaler: .onnx, ncnn's .param, .pth, .safetensors, or hf:OWNER/REPO/FILE."
model_use = group(
    click.option("--anchor/--no-anchor", default=None, help="Take only fine detail from the model.  [default: anchor]"),
    valued(
        "--device",
        "NAME",
        "Where a model, or the wide network of --preset best, runs: "
        "cpu, auto, cuda, directml, coreml, openvino, mps or vulkan.  [default: cpu]",
    ),
)
model = group(valued("--model", "FILE", MODEL, type=ANY_PATH), model_use)
reading = group(
    valued("--deinterlace", "auto|on|off", "auto looks at the pictures, and also undoes telecine.  [default: auto]"),
    valued(
        "--deinterlacer", "auto|fusion|bwdif", "auto is bwdif for methods without learned weights.  [default: auto]"
    ),
    valued("--deinterlace-rate", "field|frame", "A frame for each field, or for every two.  [default: field]"),
    valued("--fps", "RATE", "The frame rate of an input without timestamps, like frame%04d.png.  [default: 25]"),
    valued(
        "--title",
        "N",
        "Of a DVD's folder or image; --dry-run lists them.  [default: the longest]",
        type=click.IntRange(1, 99),
    ),
    valued("--angle", "N", "Of a DVD's title that has several.  [default: 1]", type=click.IntRange(1, 9)),
    valued("--video-track", "N", "Of a file with several, from 1.  [default: a player's]", type=click.IntRange(1, 999)),
    salvage,
)
framing = group(
    valued("--crop", "auto|WxH+X+Y", "Remove black bars and torn lines, or keep only this region.  [default: off]"),
    valued("--aspect", "W:H", "The shape of the whole picture, such as 4:3, if the file states none or a wrong one."),
    click.option("--square-pixels", is_flag=True, default=None, help="Stretch anamorphic video to square pixels."),
)
REPAIR = "off, auto, film, tape, or a list of dirt, scratches, flicker, weave, dropouts, jitter, bleed and crawl."
repair_strength = valued("--repair-strength", "X", "How bold the repairs are, from 0.25 to 4.  [default: 1]")
stabilise = click.option(
    "--stabilise/--no-stabilise",
    "--stabilize/--no-stabilize",
    default=None,
    help="Smooth a shaky camera's path, zooming in by up to a tenth.",
)
repairs = group(valued("--repair", "KINDS", f"Damage to remove: {REPAIR}  [default: off]"), repair_strength, stabilise)
retiming = group(
    valued(
        "--interpolate", "FACTOR|RATE", "Make new frames for a rate such as 50 or 60000/1001, or a factor such as 2x."
    ),
    click.option("--dedupe/--no-dedupe", default=None, help="Take out a regular pattern of repeated frames."),
)
encoding = group(
    valued("--codec", "NAME", "An ffmpeg encoder.  [default: by extension; libx264 for MP4, MOV and MKV]"),
    valued("--audio-codec", "NAME", "An ffmpeg encoder, or copy.  [default: copy, if it fits and plays]"),
    valued("--crf", "N", "The encoder's quality; lower is better.  [default: 18 for libx264]"),
    valued("--pixel-format", "NAME", "Such as yuv420p.  [default: the nearest to the source's]"),
    valued(
        "--encoder-option encoder_options", "KEY=VALUE", "Passed to the encoder, such as preset=slow.", multiple=True
    ),
    valued(
        "--ffmpeg",
        "PROGRAM",
        "Encode with your own ffmpeg, for hardware encoders.",
        envvar="SR_FFMPEG",
        show_envvar=True,
    ),
    valued("--scheduler", "ADDRESS", "Render the segments on this Dask cluster."),
)
video = group(part, reading, framing, repairs, retiming, encoding)
pictures = group(
    valued("--quality", "N", "Of JPEG and WebP output.  [default: 95, and lossless]", type=click.IntRange(1, 100)),
    flag("--strip-metadata", "Write pictures without EXIF, XMP, resolution or colour profile."),
    valued("--save-map", "FILE", "Save bswtv's weighting map as a picture.", type=ANY_PATH),
)
recursive = flag("-r --recursive", "Look in the folders within an input folder too.")
overwrite = flag("--overwrite", "Replace outputs that exist.")
threads = valued("--threads", "N", "Cores to use.  [default: all]", type=click.IntRange(1, 1024))
files = group(
    valued(
        "--format", "EXT", "The format of what goes into a folder or a pipe.  [default: the input's; y4m for a pipe]"
    ),
    recursive,
    valued("--exclude", "PATTERN", "Leave out files and folders with such names, as in '*.tmp.mp4'.", multiple=True),
    flag("--keep-dates", "Give each output its input's time of modification."),
    overwrite,
    flag("--skip-existing", "Leave outputs that exist, and go on."),
    flag("--dry-run", "Make every check, show what would be done, and write nothing but the report."),
    valued("--report", "FILE", "Write a JSON record of the run.", type=ANY_PATH),
    threads,
    flag("-q --quiet", "No progress bar and no warnings."),
    flag("-v --verbose", "Say what was found and done."),
)
