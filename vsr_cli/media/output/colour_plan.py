"""Keep the colours: by tags where the output has them, and else by converting to what a player will assume."""

from dataclasses import replace

from vsr_cli.arrays import Shape
from vsr_cli.media.colour import BT470BG, BT709, FULL, LIMITED, RGB, SMPTE170M, UNSPECIFIED, Colour, guessed_matrix
from vsr_cli.media.input.probe import VideoInfo
from vsr_cli.media.output.containers import Container
from vsr_cli.media.output.encoders import Encoder
from vsr_cli.media.pixel_format import PixelFormat, describe_format

_TAGGED_CODECS = {"h264", "hevc", "vvc", "av1", "vp9"}
_MATRIX_ONLY = {"mpeg2video", "prores"}
_MATRIX_NAMES = {1: "bt709", 4: "fcc", 7: "smpte240m", 9: "bt2020", 10: "bt2020"}


def plan_colours(
    source: VideoInfo, pix_fmt: PixelFormat, name: str, shape: Shape, encoder: Encoder, container: Container
) -> tuple[Colour, Colour, bool]:
    """Return the frames' tags now, their tags in pixel format `name`, and whether the output can mark a gamut."""
    colour, target = source.colour, describe_format(name)
    assert target
    guess = guessed_matrix(*source.shape)
    if pix_fmt.family == "yuv":
        before = after = colour.for_size(source.shape, shape)
    else:  # FFmpeg and players take untagged grey for full range
        limited = pix_fmt.family == "grey" and colour.range == LIMITED
        before = replace(
            colour, matrix=RGB if pix_fmt.family == "rgb" else UNSPECIFIED, range=LIMITED if limited else FULL
        )
        after = replace(before, matrix=BT709, range=LIMITED, siting="left") if pix_fmt.family == "rgb" else before
    tagged = container.holds_colour or encoder.codec in _TAGGED_CODECS
    if target.family == "rgb":
        after = replace(after, matrix=RGB, range=FULL, siting=None)
    elif name.startswith("yuvj"):  # JPEG has no tags: it is always this
        after = replace(after, matrix=BT470BG, range=FULL, siting="center")
    elif not tagged:
        assumed = FULL if target.family == "grey" else LIMITED
        if container.codec != "wrapped_avframe" and (after.range or LIMITED) != assumed:  # Y4M has a range
            after = replace(after, range=assumed)
        assumed = SMPTE170M if encoder.codec == "webp" else guessed_matrix(*shape)
        if encoder.codec not in _MATRIX_ONLY and target.family == "yuv" and pix_fmt.family != "grey":
            actual = guess if after.matrix == UNSPECIFIED else after.matrix
            after = after if _matrix_name(actual) == _matrix_name(assumed) else replace(after, matrix=assumed)
    if pix_fmt.family == "yuv" and before.matrix == UNSPECIFIED and after.matrix != UNSPECIFIED:
        before = replace(before, matrix=guess)
    described = tagged or encoder.codec in {*_MATRIX_ONLY, "png", "apng"} or container.muxer in ("mp4", "mov")
    return before, after, described


def _matrix_name(matrix: int) -> str:
    return _MATRIX_NAMES.get(matrix, "bt601")


def setparams(colour: Colour) -> str:
    """Return the ffmpeg filter that tags frames with these colours."""
    gamut = f"color_primaries={colour.primaries}:color_trc={colour.transfer}"
    return f"setparams=range={colour.range}:colorspace={colour.matrix}:{gamut}"


def conversion(pix_fmt: PixelFormat, target: PixelFormat, before: Colour, after: Colour) -> str:
    """Return the ffmpeg filter that converts between two pixel formats, with their ranges, matrices and sitings."""
    ranges = [colour.range or LIMITED for colour in (before, after)]
    options = [f"in_range={'pc' if ranges[0] == FULL else 'tv'}", f"out_range={'pc' if ranges[1] == FULL else 'tv'}"]
    for side, form, colour in ("in", pix_fmt, before), ("out", target, after):
        if after.matrix != before.matrix and form.family == "yuv":
            options.append(f"{side}_color_matrix={_matrix_name(colour.matrix)}")
    for side, form, colour in ("in", pix_fmt, before), ("out", target, after):
        for axis, step, shift in zip("vh", form.subsampling, form.chroma_shift(colour), strict=True):
            if step > 1:
                options.append(f"{side}_{axis}_chr_pos={round(256 * ((shift + 0.5) * step - 0.5))}")
    return f"scale={':'.join(options)}:flags=bicubic+accurate_rnd+full_chroma_int+full_chroma_inp"


def tags(colour: Colour, target: PixelFormat) -> list[str]:
    """Return the ffmpeg options that write these colour tags."""
    tags = {"colorspace": colour.matrix, "color_primaries": colour.primaries, "color_trc": colour.transfer}
    words = [word for key, value in tags.items() if value != UNSPECIFIED for word in (f"-{key}:v:0", str(value))]
    if colour.range:
        words += ["-color_range:v:0", str(colour.range)]
    if colour.siting and target.subsampling != (1, 1):
        words += ["-chroma_sample_location:v:0", colour.siting]
    return words
