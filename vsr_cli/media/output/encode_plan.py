"""Decide how frames become a video stream: encoder, pixel format, size, colour tags and orientation."""

import math
from dataclasses import dataclass
from fractions import Fraction

from vsr_cli.arrays import Shape
from vsr_cli.errors import UsageError
from vsr_cli.media import ffmpeg
from vsr_cli.media.input.probe import VideoInfo
from vsr_cli.media.output import colour_plan
from vsr_cli.media.output.containers import Container
from vsr_cli.media.output.encoders import Encoder
from vsr_cli.media.output.patches import spherical_boxes
from vsr_cli.media.pixel_format import PixelFormat, describe_format
from vsr_cli.settings.model import Settings
from vsr_cli.spelling import suggest

_Y4M_STEMS = "gray", "yuv420p", "yuv422p", "yuv444p"
_Y4M = ("yuv411p", *_Y4M_STEMS, *(f"{stem}{depth}le" for stem in _Y4M_STEMS for depth in (10, 12, 16)))
_MPEG_RATES = "24000/1001", "24", "25", "30000/1001", "30", "50", "60000/1001", "60"
_MPEG_SHAPES = 4 / 3, 16 / 9, 2.21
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
    """How frames of `pix_fmt` and `shape` become a video stream. The lists of arguments are ffmpeg's."""

    program: str | None
    container: Container
    pix_fmt: PixelFormat
    shape: Shape
    codec: str
    converted: bool  # to another matrix or range, for want of tags
    codec_tag: str | None  # Apple's players take HEVC only as hvc1
    boxes: bytes  # for the video's sample entry
    constant_rate: bool
    encode_at_join: bool  # segments are kept lossless, and encoded at the join
    before_input: tuple[str, ...]
    encode: tuple[str, ...]
    tags: tuple[str, ...]
    aspect: Fraction | None  # of the whole picture
    hdr: tuple[str, ...]
    encoder: str
    written_as: str  # the pixel format
    format_chosen: bool  # by the user
    marks_gamut: bool
    loses_aspect: bool
    flattens: bool  # the frames are transparent, and the output cannot be

    def usable_rate(self, rate: Fraction) -> Fraction:
        """Return the nearest frame rate that the codec can state."""
        if self.codec in ("mpeg1video", "mpeg2video"):
            extensions = (
                {Fraction(n, d) for n in range(1, 5) for d in range(1, 33)} if self.codec == "mpeg2video" else {1}
            )
            rates = [Fraction(base) * extension for base in _MPEG_RATES for extension in extensions]
            return min(rates, key=lambda allowed: (allowed < rate * Fraction(9999, 10_000), abs(allowed - rate)))
        return 1 / (1 / rate).limit_denominator(65_535) if self.codec == "mpeg4" else rate


def has_one_rate(container: Container, encoder: Encoder) -> bool:
    """Return whether a format, with that encoder, can hold nothing but one even rate."""
    return container.constant_rate or encoder.name in _COARSE_CLOCKS


def can_state_aspect(container: Container, codec: str, pixel: Fraction, shape: Shape) -> bool:
    """Return whether a format can state that pixel aspect.

    MPEG-2 has only square pixels and three shapes of picture.
    """
    if codec in ("mpeg1video", "mpeg2video"):
        shapes = *_MPEG_SHAPES, shape[1] / shape[0]
        return any(abs(float(pixel) * shape[1] / shape[0] / allowed - 1) < 0.025 for allowed in shapes)
    return container.holds_aspect or abs(pixel - 1) < 0.01


def _default_format(
    encoder: Encoder, pix_fmt: PixelFormat, allowed: tuple[str, ...], container: Container, settings: Settings
) -> str:
    if container.muxer == "mp4" and encoder.codec in ("h264", "hevc") and encoder.name != "libx264rgb":
        pix_fmt = PixelFormat("yuv", pix_fmt.depth, (2, 2))  # televisions, phones and browsers play nothing else
    lossless_webp = encoder.codec == "webp" and settings.encoder_options.get("lossless", "1") == "1"
    return "bgra" if encoder.name == "gif" or lossless_webp else encoder.nearest_format(pix_fmt, allowed)


def plan_encoding(
    source: VideoInfo,
    pix_fmt: PixelFormat,
    shapes: tuple[Shape, Shape],
    container: Container,
    settings: Settings,
    rate: Fraction,
) -> Encoding:
    """Choose the encoder, the pixel format and the filters, and refuse any that cannot work.

    `pix_fmt` is that of the restored frames, and `shapes` are their sizes before and after enlarging.
    """
    shape, program = shapes[1], source.location.program
    is_open = settings.crf is None and not (settings.pixel_format or settings.encoder_options)  # those imply the usual
    default = container.transparent if pix_fmt.alpha and is_open else None
    encoder = Encoder.find(program, settings.codec or default or container.codec)
    if encoder.formats and not any(map(describe_format, encoder.formats)):
        raise UsageError(
            f"{encoder.name} takes only frames that are already on the graphics card, so sr cannot use it; "
            "use an NVENC, QSV, AMF or VideoToolbox encoder, or pipe -o - to your own ffmpeg"
        )
    if container.codec == "wrapped_avframe" and encoder.name != container.codec:
        raise UsageError("Y4M is raw video and takes no --codec")
    if container.codecs and encoder.codec not in container.codecs:
        raise UsageError(
            f"this format cannot hold {encoder.name}'s video; it holds {', '.join(container.codecs)}, and MKV any"
        )
    name = settings.encoder_options.get("pix_fmt", settings.pixel_format)
    allowed = _Y4M if container.codec == "wrapped_avframe" else encoder.formats
    if name and (describe_format(name) is None or (allowed and name not in allowed)):
        raise UsageError(
            f"{encoder.name} cannot write pixel format {name!r}; " + suggest(name, allowed or [pix_fmt.planar])
        )
    name = name or _default_format(encoder, pix_fmt, allowed, container, settings)
    target = describe_format(name)
    assert target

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

    before, after, marks_gamut = colour_plan.plan_colours(source, pix_fmt, name, shape, encoder, container)
    filters = [colour_plan.setparams(before), *rotating]
    if name != pix_fmt.planar or before != after:
        filters += [
            colour_plan.conversion(pix_fmt, target, before, after),
            f"format={name}",
            colour_plan.setparams(after),
        ]
    pixel = _pixel_aspect(source, *shapes, settings.square_pixels or bool(settings.fit))
    pixel = Fraction(1) if settings.pad or (settings.square_pixels and settings.size) else pixel
    loses_aspect = bool(pixel and not can_state_aspect(container, encoder.codec, pixel, shape))
    if pixel:
        pixel = 1 / pixel if sideways else pixel
        filters.append(f"setsar={pixel.numerator}/{pixel.denominator}:max=65535")
    if target.alpha and encoder.name == "libvpx":
        defaults["auto-alt-ref"] = "0"  # it refuses alpha otherwise
    if encoder.name == "gif":
        filters.append(_PALETTE)

    hdr = [word for option in source.hdr.items() for word in option]
    if hdr and "-mastering_display" not in ffmpeg.ask(program, "-h", "long"):
        hdr = []
    tags = colour_plan.tags(after, target)
    in_mp4 = container.muxer in ("mp4", "mov")
    boxes = spherical_boxes(source.stereo, source.projection) if in_mp4 else b""
    # A transport stream needs MPEG-4's headers among its packets, and a segment has them apart.
    joinable = encoder.joinable and (container.muxer, encoder.codec) != ("mpegts", "mpeg4")
    return Encoding(
        program=program,
        container=container,
        pix_fmt=pix_fmt,
        shape=padded,
        codec=encoder.codec,
        converted=(before.matrix, before.range) != (after.matrix, after.range) and pix_fmt.family == target.family,
        codec_tag=settings.encoder_options.get("tag") or ("hvc1" if encoder.codec == "hevc" and in_mp4 else None),
        boxes=boxes,
        constant_rate=has_one_rate(container, encoder),
        encode_at_join=container.encode_at_join or not joinable or (target.alpha and encoder.codec[:2] == "vp"),
        before_input=tuple(_display(source) if tagged else ()),
        encode=(
            "-filter:v:0",
            ",".join(filters),
            *encoder.arguments(program, settings, defaults, math.prod(padded) * float(rate)),
            *tags,
        ),
        tags=tuple(tags),
        # ffmpeg rounds this to a ratio of small numbers, which would leave square pixels not quite square.
        aspect=pixel * Fraction(*padded[:: 1 if sideways else -1]) if pixel and pixel != 1 else None,
        hdr=tuple(hdr),
        encoder=encoder.name,
        written_as=name,
        format_chosen=bool(settings.pixel_format),
        marks_gamut=marks_gamut,
        loses_aspect=loses_aspect,
        flattens=pix_fmt.alpha and not target.alpha,
    )


def _x264_defaults(shape: Shape, sideways: bool, settings: Settings) -> dict[str, str]:
    (height, width), defaults = shape[::-1] if sideways else shape, {}
    if height * width > _HUGE and not {"preset", "tune"} & settings.encoder_options.keys():
        defaults["rc-lookahead"] = "10"  # the medium preset's 40 frames would take gigabytes
    # Unless a row is a multiple of eight macroblocks, its AVX-512 rate control reads unwritten memory, and runs differ.
    if -(-width // 16) % 8:
        defaults["x264-params"] = "cpu-independent=1"
    return defaults


def _pixel_aspect(source: VideoInfo, before: Shape, after: Shape, square: bool) -> Fraction | None:
    """Return the pixel aspect that keeps the picture's displayed shape.

    A change within rounding of the size is ignored.
    """
    stretch = Fraction(after[0] * before[1], after[1] * before[0])
    aspect = (source.aspect or 1) * stretch
    if square and abs(aspect - 1) <= Fraction(2, before[1]) + Fraction(2, after[1]):
        return Fraction(1)
    if abs(stretch - 1) <= Fraction(1, after[0]) + Fraction(1, after[1]):
        return source.aspect
    return aspect.limit_denominator(1000)


def _display(source: VideoInfo) -> list[str]:
    """Return the options that write the source's display matrix, which to ffmpeg is a rotation and then a mirroring of
    x.
    """
    if source.orientation is None:
        return []
    a, b, c, d = source.orientation
    mirrored = a * d - b * c < 0
    degrees = math.degrees(math.atan2(-b, -a if mirrored else a))
    return ["-noautorotate", "-display_rotation", f"{degrees:.4f}", *(["-display_hflip"] if mirrored else [])]
