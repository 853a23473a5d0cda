"""Decide how frames become a video stream: encoder, pixel format, size, colour tags and orientation."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from vsr_cli.arrays import Shape
from vsr_cli.errors import UsageError
from vsr_cli.media import ffmpeg
from vsr_cli.media.colour import BT470BG, BT709, FULL, LIMITED, RGB, UNSPECIFIED, Colour, guessed_matrix
from vsr_cli.media.input.probe import Source
from vsr_cli.media.output.containers import Container
from vsr_cli.media.output.encoders import Encoder
from vsr_cli.media.pixel_format import PixelFormat, describe_format
from vsr_cli.settings.model import Settings
from vsr_cli.spelling import suggest

_Y4M_STEMS = "gray", "yuv420p", "yuv422p", "yuv444p"
_Y4M = ("yuv411p", *_Y4M_STEMS, *(f"{stem}{depth}le" for stem in _Y4M_STEMS for depth in (10, 12, 16)))
_HUGE = 4_000_000  # pixels
_COARSE_CLOCKS = {"mpeg1video", "mpeg2video", "mpeg4", "libxvid", "libtheora"}
_ROTATIONS = {  # by the signs of the display matrix's a, b, c and d
    (0, -1, 1, 0): ["transpose=cclock"],
    (0, 1, -1, 0): ["transpose=clock"],
    (0, 1, 1, 0): ["transpose=cclock_flip"],
    (0, -1, -1, 0): ["transpose=clock_flip"],
    (-1, 0, 0, -1): ["hflip", "vflip"],
    (-1, 0, 0, 1): ["hflip"],
    (1, 0, 0, -1): ["vflip"],
}
_PALETTE = "split[a][b];[a]palettegen=stats_mode=single[p];[b][p]paletteuse=new=1"


@dataclass(frozen=True)
class Encoding:
    """Frames of `pix_fmt` and `shape` go in. The argument lists are ffmpeg's."""

    program: str | None
    container: Container
    pix_fmt: PixelFormat
    shape: Shape
    constant_rate: bool
    encode_at_join: bool  # segments are kept lossless, and encoded at the join
    before_input: tuple[str, ...]
    encode: tuple[str, ...]
    tags: tuple[str, ...]
    aspect: Fraction | None  # of the whole picture
    hdr: tuple[str, ...]
    warnings: tuple[str, ...]


def plan_encoding(
    source: Source, pix_fmt: PixelFormat, shapes: tuple[Shape, Shape], container: Container, settings: Settings
) -> Encoding:
    """`pix_fmt` is that of the restored frames; `shapes` are theirs before and after enlarging."""
    shape, program = shapes[1], source.location.program
    encoder, warnings = Encoder.find(program, settings.codec or container.codec), []
    if container.codec == "wrapped_avframe" and encoder.name != container.codec:
        raise UsageError("Y4M is raw video and takes no --codec")
    name = settings.encoder_options.get("pix_fmt", settings.pixel_format)
    allowed = _Y4M if container.codec == "wrapped_avframe" else encoder.formats
    if name and (describe_format(name) is None or (allowed and name not in allowed)):
        raise UsageError(
            f"{encoder.name} cannot write pixel format {name!r}; " + suggest(name, allowed or [pix_fmt.planar])
        )
    name = name or ("bgra" if encoder.name == "gif" else encoder.nearest_format(pix_fmt, allowed))
    target = describe_format(name)
    assert target
    if pix_fmt.alpha and not target.alpha:
        warnings.append(f"{encoder.name} holds no transparency, so it is dropped; ffv1 and prores keep it")
    if target.depth < pix_fmt.depth and not settings.pixel_format:
        warnings.append(
            f"{encoder.name} holds {target.depth} bits of the source's {pix_fmt.depth}; ffv1 keeps them all"
        )

    rotation = source.orientation and _ROTATIONS.get(tuple(round(v / 65536) for v in source.orientation))  # type: ignore[arg-type]
    tagged = container.holds_rotation and ffmpeg.library_version(program) >= ffmpeg.SETS_ROTATION
    rotating = list(rotation) if rotation and not tagged else []
    sideways = bool(rotating) and source.sideways
    # Most encoders need whole chroma cells; raw and lossless formats do not.
    steps = (
        (1, 1)
        if encoder.name in ("wrapped_avframe", "rawvideo", "ffv1", "mjpeg", "libwebp")
        else target.subsampling[:: -1 if sideways else 1]
    )
    padded = shape[0] + -shape[0] % steps[0], shape[1] + -shape[1] % steps[1]
    defaults = _x264_defaults(padded, sideways, settings) if encoder.name == "libx264" else {}

    before, after = _colours(source, pix_fmt, target, shape, name)
    filters = [_setparams(before), *rotating]
    if name != pix_fmt.planar or before != after:
        filters += [_conversion(pix_fmt, target, before, after), f"format={name}", _setparams(after)]
    pixel = _pixel_aspect(source, *shapes, settings.square_pixels)
    if pixel:
        pixel = 1 / pixel if sideways else pixel
        filters.append(f"setsar={pixel.numerator}/{pixel.denominator}:max=65535")
    if encoder.name == "gif":
        filters.append(_PALETTE)

    hdr = [word for option in source.hdr.items() for word in option]
    if hdr and "-mastering_display" not in ffmpeg.ask(program, "-h", "long"):
        hdr = []
        warnings.append("this ffmpeg cannot write HDR mastering data, so it is dropped; the bundled one can")
    if source.dynamic_hdr:
        warnings.append("dynamic HDR metadata (Dolby Vision, HDR10+) is dropped; the static HDR data is kept")
    tags = _tags(after, target)
    return Encoding(
        program=program,
        container=container,
        pix_fmt=pix_fmt,
        shape=padded,
        constant_rate=container.constant_rate or encoder.name in _COARSE_CLOCKS,
        encode_at_join=container.encode_at_join or not encoder.joinable,
        before_input=tuple(_display(source) if tagged else ()),
        encode=("-filter:v:0", ",".join(filters), *encoder.arguments(program, settings, defaults), *tags),
        tags=tuple(tags),
        aspect=pixel and pixel * Fraction(*padded[:: 1 if sideways else -1]),
        hdr=tuple(hdr),
        warnings=tuple(warnings),
    )


def _x264_defaults(shape: Shape, sideways: bool, settings: Settings) -> dict[str, str]:
    (height, width), defaults = shape[::-1] if sideways else shape, {}
    if height * width > _HUGE and not {"preset", "tune"} & settings.encoder_options.keys():
        defaults["rc-lookahead"] = "10"  # the medium preset's 40 frames would take gigabytes
    # Unless a row is a multiple of eight macroblocks, its AVX-512 rate control reads unwritten memory, and runs differ.
    if -(-width // 16) % 8:
        defaults["x264-params"] = "cpu-independent=1"
    return defaults


def _pixel_aspect(source: Source, before: Shape, after: Shape, square: bool) -> Fraction | None:
    """What keeps the picture's displayed shape. A change within rounding of the size is none."""
    stretch = Fraction(after[0] * before[1], after[1] * before[0])
    aspect = (source.aspect or 1) * stretch
    if square and abs(aspect - 1) <= Fraction(2, before[1]) + Fraction(2, after[1]):
        return Fraction(1)
    if abs(stretch - 1) <= Fraction(1, after[0]) + Fraction(1, after[1]):
        return source.aspect
    return aspect.limit_denominator(1000)


def _colours(
    source: Source, pix_fmt: PixelFormat, target: PixelFormat, shape: Shape, name: str
) -> tuple[Colour, Colour]:
    """The tags of the frames as they are, and as they are to be."""
    colour = source.colour
    if pix_fmt.family == "rgb":
        before = replace(colour, range=FULL)
        after = before if target.family == "rgb" else replace(colour, matrix=BT709, range=LIMITED, siting="left")
    elif pix_fmt.family == "grey":
        before = after = replace(colour, matrix=UNSPECIFIED)
    else:
        before = after = colour.for_size(source.shape, shape)
    if pix_fmt.family == "yuv" and (target.family == "rgb" or name.startswith("yuvj")) and before.matrix == UNSPECIFIED:
        before = replace(before, matrix=guessed_matrix(*source.shape))
    if target.family == "rgb":
        after = replace(after, matrix=RGB, range=FULL, siting=None)
    elif name.startswith("yuvj"):  # JPEG has no tags: it is always this
        after = replace(after, matrix=BT470BG, range=FULL, siting="center")
    return before, after


def _setparams(colour: Colour) -> str:
    gamut = f"color_primaries={colour.primaries}:color_trc={colour.transfer}"
    return f"setparams=range={colour.range}:colorspace={colour.matrix}:{gamut}"


def _conversion(pix_fmt: PixelFormat, target: PixelFormat, before: Colour, after: Colour) -> str:
    ranges = [colour.range or LIMITED for colour in (before, after)]
    if pix_fmt.family == "grey":  # its values stay as they are
        ranges = [FULL, FULL]
    options = [f"in_range={'pc' if ranges[0] == FULL else 'tv'}", f"out_range={'pc' if ranges[1] == FULL else 'tv'}"]
    if after.matrix != before.matrix and target.family == "yuv":
        options.append(f"out_color_matrix={'bt709' if after.matrix == BT709 else 'bt601'}")
    for side, form, colour in ("in", pix_fmt, before), ("out", target, after):
        for axis, step, shift in zip("vh", form.subsampling, form.chroma_shift(colour), strict=True):
            if step > 1:
                options.append(f"{side}_{axis}_chr_pos={round(256 * ((shift + 0.5) * step - 0.5))}")
    return f"scale={':'.join(options)}:flags=bicubic+accurate_rnd+full_chroma_int+full_chroma_inp"


def _tags(colour: Colour, target: PixelFormat) -> list[str]:
    tags = {"colorspace": colour.matrix, "color_primaries": colour.primaries, "color_trc": colour.transfer}
    words = [word for key, value in tags.items() if value != UNSPECIFIED for word in (f"-{key}:v:0", str(value))]
    if colour.range:
        words += ["-color_range:v:0", str(colour.range)]
    if colour.siting and target.subsampling != (1, 1):
        words += ["-chroma_sample_location:v:0", colour.siting]
    return words


def _display(source: Source) -> list[str]:
    """ffmpeg's display matrix is a rotation, followed by a mirroring of the x axis."""
    if source.orientation is None:
        return []
    a, b, c, d = source.orientation
    mirrored = a * d - b * c < 0
    degrees = math.degrees(math.atan2(-b, -a if mirrored else a))
    return ["-noautorotate", "-display_rotation", f"{degrees:.4f}", *["-display_hflip"] * mirrored]
