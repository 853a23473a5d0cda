"""The options that commands share, under the headings that their help has."""

from collections.abc import Callable
from typing import Any

import click
import cloup

from vsr_cli.cli.windows import with_wildcards_expanded
from vsr_cli.methods import REGISTRY
from vsr_cli.settings.values import KINDS_OF_DAMAGE

Decorator = Callable[[Any], Any]


def valued(names: str, metavar: str, text: str, **more: Any) -> Decorator:
    """Declare an option that takes a value."""
    return cloup.option(*names.split(), metavar=metavar, help=text, **more)


def flag(names: str, text: str) -> Decorator:
    """Declare an option that takes no value."""
    return cloup.option(*names.split(), is_flag=True, help=text)


def switch(names: str, text: str) -> Decorator:
    """Declare a setting that is on or off. Unless it is given, the preset decides."""
    return cloup.option(*names.split(), is_flag=True, default=None, help=text)


def complete_method(_context: click.Context, _option: click.Parameter, typed: str) -> list[str]:
    return [name for name in REGISTRY if name.startswith(typed)]


def complete_preset(_context: click.Context, _option: click.Parameter, typed: str) -> list[Any]:
    from click.shell_completion import CompletionItem

    from vsr_cli.settings.presets import available

    return [name for name in available() if name.startswith(typed)] or [CompletionItem(typed, type="file")]


ANY_PATH = click.Path(readable=False, allow_dash=True)  # jobs say what is wrong with a file, and go on to the next

inputs = cloup.argument(
    "inputs",
    metavar="INPUT...",
    nargs=-1,
    required=True,
    type=ANY_PATH,
    callback=lambda _context, _argument, names: with_wildcards_expanded(names),
)
MODEL = "Use your own upscaler: .onnx, ncnn's .param, .pth, .safetensors, or hf:OWNER/REPO/FILE."
REPAIR = f"off, auto, film, tape, or a list of {', '.join(KINDS_OF_DAMAGE)}."
_OUTPUT = "Write this file, or into this folder."

# The commonest come first, and the rarest last.
_HEADINGS: dict[str, dict[str, Decorator]] = {
    "Common options": {
        "output": cloup.option("-o", "--output", required=True, type=ANY_PATH, help=_OUTPUT),
        "optional_output": cloup.option("-o", "--output", type=ANY_PATH, help=_OUTPUT),
        "preset": valued(
            "-p --preset",
            "NAME|FILE",
            "Take the settings from a preset; see `sr presets`. Flags beat it.",
            shell_complete=complete_preset,
        ),
        "scale": valued("-s --scale", "X", "Enlarge by any factor from 1 to 8.  [default: 2]"),
        "size": valued("--size", "WxH", "Enlarge to this size instead. One side may be -1."),
        "fit": valued(
            "--fit", "WxH", "Enlarge to fit within this size, turned for upright pictures. Skip what needs nothing."
        ),
        "tune": valued(
            "--tune",
            "film|animation|auto|psnr",
            "Choose the look: live footage, drawings, whichever the input is, or the least error.  [default: film]",
        ),
        "strength": valued("--strength", "X", "Smooth this many times as much; 0 keeps the grain.  [default: 1]"),
        "dry_run": flag("--dry-run", "Make every check, show what would be done, and write nothing but the report."),
        "overwrite": flag("--overwrite", "Replace outputs that exist."),
    },
    "Finding the blur": {
        "save_blur": valued("--save-blur", "FILE", "Write the kernel as .npy or .png, for --blur.", type=ANY_PATH),
        "estimate_only": flag("--estimate-only", "Stop once the blur is found. Unless it is saved, print its size."),
        "kernel_size": valued(
            "--kernel-size",
            "N",
            "Look for blurs up to this many output pixels wide.  [default: 19, or 8 times the scale]",
            type=click.IntRange(3, 61),
        ),
    },
    "One picture from several": {
        "burst": flag("--burst", "Fuse all the inputs into one picture, on the first one's grid."),
        "shifts": valued(
            "--shifts",
            "'X,Y ...'|FILE",
            "Give a burst's offsets: for each shot, how many input pixels right and down the sensor had moved.",
        ),
        "at": valued("--at", "TIME", "Make a still from the frames of a video round this moment."),
    },
    "Old footage": {
        "repair": valued("--repair", "KINDS", f"Remove damage: {REPAIR}  [default: off]"),
        "repair_strength": valued(
            "--repair-strength", "X", "Make the repairs more timid or more bold, from 0.25 to 4.  [default: 1]"
        ),
        "stabilise": switch(
            "--stabilise/--no-stabilise --stabilize/--no-stabilize",
            "Smooth a shaky camera's path, zooming in by up to a tenth.",
        ),
        "dedupe": switch("--dedupe/--no-dedupe", "Take out repeated frames, and keep pauses."),
        "grade": valued(
            "--grade",
            "off|levels|auto|grey",
            "Set each scene's black and white; auto also mends casts and faded colour.  [default: off]",
        ),
        "grain": valued(
            "--grain", "off|auto|SIGMA", "Add fine grain, so that faces do not look like wax.  [default: off]"
        ),
        "interpolate": valued(
            "--interpolate",
            "FACTOR|RATE",
            "Make new frames for a rate such as 50 or 60000/1001, or a factor such as 2x.",
        ),
    },
    "Framing": {
        "crop": valued(
            "--crop", "auto|WxH+X+Y", "Remove black bars and torn lines, or keep only this region.  [default: off]"
        ),
        "aspect": valued(
            "--aspect", "W:H", "Give the picture's shape, such as 4:3, if the file states none or a wrong one."
        ),
        "pad": switch("--pad/--no-pad", "Fill a video out to the exact size of --fit, with black bars."),
        "square_pixels": switch("--square-pixels", "Stretch anamorphic video to square pixels."),
    },
    "What to read": {
        "start": valued("--start", "TIME", "Begin here, in seconds or as MM:SS. Other streams are cut to match."),
        "duration": valued("--duration", "TIME", "Stop after this long."),
        "join": flag("--join", "Take the inputs as the parts of one recording, in order, and make one video of them."),
        "title": valued(
            "--title",
            "N",
            "Choose which title of a DVD to restore; --dry-run lists them.  [default: the longest]",
            type=click.IntRange(1, 99),
        ),
        "angle": valued("--angle", "N", "Choose the angle of a DVD's title.  [default: 1]", type=click.IntRange(1, 9)),
        "video_track": valued(
            "--video-track",
            "N",
            "Choose among a file's video tracks, from 1.  [default: a player's choice]",
            type=click.IntRange(1, 999),
        ),
        "fps": valued(
            "--fps", "RATE", "Give the frame rate of an input without times, like frame%04d.png.  [default: 25]"
        ),
        "salvage": flag("--salvage", "Keep what can be decoded of a damaged input, instead of failing."),
    },
    "What to write": {
        "format": valued(
            "--format",
            "EXT",
            "Choose the format of what goes into a folder or a pipe.  [default: the input's; y4m for a pipe]",
        ),
        "codec": valued(
            "--codec", "NAME", "Encode with this ffmpeg encoder.  [default: by extension; libx264 for MP4, MOV and MKV]"
        ),
        "crf": valued("--crf", "N", "Set the encoder's quality; lower is better.  [default: 18 for libx264]"),
        "audio_codec": valued(
            "--audio-codec", "NAME", "Encode the sound with this, or copy it.  [default: copy, if it fits and plays]"
        ),
        "quality": valued(
            "--quality",
            "N",
            "Set the quality of JPEG, WebP and AVIF.  [default: 95, and lossless for WebP]",
            type=click.IntRange(1, 100),
        ),
        "strip_metadata": flag("--strip-metadata", "Leave out tags, dates, places, covers and data tracks."),
        "pixel_format": valued(
            "--pixel-format",
            "NAME",
            "Write this pixel format, such as yuv420p.  [default: the nearest to the source's]",
        ),
        "encoder_options": valued(
            "--encoder-option encoder_options",
            "KEY=VALUE",
            "Pass an option to the encoder, such as preset=slow.",
            multiple=True,
        ),
        "ffmpeg": valued(
            "--ffmpeg",
            "PROGRAM",
            "Encode with your own ffmpeg, for hardware encoders.",
            envvar="SR_FFMPEG",
            show_envvar=True,
        ),
    },
    "Batches and scripts": {
        "recursive": flag("-r --recursive", "Look in the folders within an input folder too."),
        "exclude": valued(
            "--exclude", "PATTERN", "Leave out files and folders with such names, as in '*.tmp.mp4'.", multiple=True
        ),
        "skip_existing": flag("--skip-existing", "Leave outputs that exist, and go on."),
        "keep_dates": flag("--keep-dates", "Give each output its input's time of modification."),
        "report": valued("--report", "FILE", "Write a JSON record of the run.", type=ANY_PATH),
        "quiet": flag("-q --quiet", "Show no progress bar and no warnings."),
        "verbose": flag("-v --verbose", "Say what was found and done."),
        "threads": valued("--threads", "N", "Use this many cores.  [default: all]", type=click.IntRange(1, 1024)),
        "scheduler": valued("--scheduler", "ADDRESS", "Render the segments on this Dask cluster."),
    },
    "Interlaced video": {
        "deinterlace": valued(
            "--deinterlace",
            "auto|on|off",
            "Say whether to deinterlace. auto looks at the pictures, and also undoes telecine.  [default: auto]",
        ),
        "deinterlacer": valued(
            "--deinterlacer",
            "auto|fusion|bwdif",
            "Choose how. auto is bwdif for methods without learned weights.  [default: auto]",
        ),
        "deinterlace_rate": valued(
            "--deinterlace-rate", "field|frame", "Make a frame of each field, or of every two.  [default: field]"
        ),
    },
    "Methods and models": {
        "method": valued(
            "-m --method", "NAME", "Use another method; see `sr methods`.", shell_complete=complete_method
        ),
        "parameters": valued(
            "--set parameters", "KEY=VALUE", "Set a parameter of the method; see `sr methods NAME`.", multiple=True
        ),
        "sharpen": valued(
            "--sharpen", "X", "Undo this share of the measured softness: 0 keeps it, and 2 overdoes it.  [default: 1]"
        ),
        "noise": valued(
            "--noise",
            "auto|SIGMA|READ,ALPHA",
            "Give the noise on the 0-255 scale. Its variance is READ^2 + ALPHA * value.  [default: auto]",
        ),
        "blur": valued(
            "--blur",
            "KERNEL",
            "Give the blur to undo, in output pixels: auto, none, gaussian:SIGMA[:SIZE], box:N, disk:RADIUS, "
            "motion:LENGTH:DEGREES, or a .npy or picture file.  [default: auto]",
        ),
        "sampling": valued(
            "--sampling",
            "area|point",
            "Take an input pixel as the mean of its cell, or as its top-left output pixel.  [default: area]",
        ),
        "model": valued("--model", "FILE", MODEL, type=ANY_PATH),
        "anchor": switch("--anchor/--no-anchor", "Take only fine detail from the model.  [default: anchor]"),
        "device": valued(
            "--device",
            "NAME",
            "Run a model, or the wide network of --preset best, on "
            "cpu, auto, cuda, directml, coreml, openvino, mps or vulkan.  [default: cpu]",
        ),
        "save_map": valued("--save-map", "FILE", "Save bswtv's weighting map as a picture.", type=ANY_PATH),
    },
}

SIZE = "scale", "size", "fit"
METHOD = "preset", "method", "parameters", "noise", "strength", "tune"
CAMERA_AND_MODEL = "sharpen", "blur", "sampling", "model", "anchor", "device"
PART = "start", "duration", "join"
READING = *_HEADINGS["Interlaced video"], "fps", "title", "angle", "video_track", "salvage"
FRAMING = "crop", "aspect", "square_pixels"
_ENCODING = "codec", "audio_codec", "crf", "pixel_format", "encoder_options", "ffmpeg", "scheduler"
VIDEO = *PART, *READING, *_HEADINGS["Framing"], *_HEADINGS["Old footage"], *_ENCODING, "strip_metadata"
PICTURES = "grade", "grain", "quality", "strip_metadata", "save_map"
FILES = "format", "overwrite", "dry_run", *(name for name in _HEADINGS["Batches and scripts"] if name != "scheduler")


def shared(*names: str) -> Decorator:
    """Give a command the options of those names, each under its heading."""

    def apply(function: Any) -> Any:
        for heading, options in reversed(_HEADINGS.items()):
            if chosen := [option for name, option in options.items() if name in names]:
                function = cloup.option_group(heading, *chosen)(function)
        return function

    return apply
