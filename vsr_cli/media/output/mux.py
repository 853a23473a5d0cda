"""The ffmpeg commands that write a segment, and that write the output with the source's other streams."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from vsr_cli.media.input.probe import OtherStream, Source
from vsr_cli.media.output import nut
from vsr_cli.media.output.encode_plan import Encoding

Last = tuple[int, int, int]  # the last frame's start, end and number


@dataclass(frozen=True)
class Timing:
    """The output's clock."""

    time_base: Fraction
    rate: Fraction
    origin: Fraction  # the source's time at which it reads zero
    cut_start: bool = False
    duration: Fraction | None = None  # if the end is cut


@dataclass(frozen=True)
class StreamMapping:
    """One of the source's other streams, mapped to the output: copied, or converted by that encoder."""

    stream: OtherStream
    codec: str = "copy"


def _seconds(time: Fraction | int) -> str:
    return f"{float(time):.6f}"


def _clock(timing: Timing) -> list[str]:
    unit = timing.time_base
    return ["-fps_mode:v:0", "passthrough", "-enc_time_base:v:0", f"{unit.numerator}/{unit.denominator}"]


def _encode(encoding: Encoding, timing: Timing, threads: int) -> list[str]:
    return [*["-threads:v:0", str(threads)] * bool(threads), *encoding.encode, *_clock(timing)]


def segment_command(encoding: Encoding, timing: Timing, threads: int, target: str) -> list[str]:
    """Formats that cannot be joined by copying are kept lossless until the join."""
    if encoding.encode_at_join:
        codec = ["-c:v", "rawvideo"] if encoding.container.codec == "wrapped_avframe" else ["-c:v", "ffv1"]
        video = [*codec, *_clock(timing)]
    else:
        video = _encode(encoding, timing, threads)
    return [*encoding.hdr, *nut.INPUT, *video, "-f", "nut", target]


@dataclass(frozen=True)
class Output:
    """All that decides an output file besides its frames."""

    source: Source
    encoding: Encoding
    timing: Timing
    mappings: Sequence[StreamMapping] = ()


def output_command(
    output: Output, target: list[str], threads: int, first: int = 0, last: Last | None = None
) -> list[str]:
    """Video comes from standard input, starting at `first`. With `last` it is the joined segments, not raw frames."""
    source, encoding, timing, mappings = output.source, output.encoding, output.timing, output.mappings
    encoded = last is not None and not encoding.encode_at_join
    container, piped = encoding.container, source.location.url.startswith("pipe:")
    # ffmpeg moves each input to start at zero; these offsets move them back.
    command = [
        *encoding.hdr,
        *encoding.before_input,
        *["-copyts"] * piped,
        "-itsoffset",
        _seconds(0 if piped else first * timing.time_base),
        *nut.INPUT,
    ]
    second = not piped and not container.video_only and source.location.format is None
    if second:
        command += [
            *_offset_options(source, timing, mappings),
            "-protocol_whitelist",
            "file",
            "-i",
            source.location.url,
        ]
    command += ["-map", "0:v:0"]
    for number, mapping in enumerate(mappings, 1):
        command += ["-map", f"0:{number}" if piped else f"1:{mapping.stream.index}", f"-c:{number}", mapping.codec]
        if mapping.codec != "copy" and mapping.stream.kind == "audio":
            # Vorbis refuses a bit rate that is too high for the channels and the sample rate.
            command += [f"-q:{number}", "8"] if mapping.codec == "libvorbis" else [f"-b:{number}", "256k"]
        elif mapping.codec != "copy" and mapping.stream.lacks_canvas:
            command += [f"-s:{number}", f"{source.shape[1]}x{source.shape[0]}"]
        elif timing.cut_start and mapping.stream.kind != "cover":
            command += [f"-copypriorss:{number}", "0"]
    if second:
        command += ["-map_metadata", "1", "-map_chapters", "1", "-map_metadata:s:v:0", f"1:s:{source.stream}"]
        for number, mapping in enumerate(mappings, 1):
            command += [f"-map_metadata:s:{number}", f"1:s:{mapping.stream.index}"]
        # Matroska's statistics describe the old video stream.
        for key in "BPS", "NUMBER_OF_BYTES", "NUMBER_OF_FRAMES", "DURATION", "encoder":
            command += ["-metadata:s:v:0", f"{key}=", "-metadata:s:v:0", f"{key}-eng="]
        command += ["-disposition:v:0", source.disposition]
    if encoded:
        command += ["-c:v:0", "copy", *encoding.tags]
        if encoding.aspect:
            command += ["-aspect:v:0", f"{encoding.aspect.numerator}:{encoding.aspect.denominator}"]
    else:
        command += _encode(encoding, timing, threads)
    if last and container.muxer == "gif":
        command += ["-final_delay", str(min(round((last[1] - last[0]) * timing.time_base * 100), 65535))]
    elif last and encoded:  # NUT has no durations, and only the last frame's cannot be told from the next
        start, length = (
            _seconds((last[0] - Fraction(1, 2)) * timing.time_base),
            _seconds((last[1] - last[0]) * timing.time_base),
        )
        # MP4 stores a duration only for the last packet decoded, which need not be the last one shown.
        is_last = rf"gt(PTS*TB\,{start})" + rf"+eq(N\,{last[2]})" * (container.muxer in ("mp4", "mov"))
        command += ["-bsf:v:0", rf"setts=pts=PTS:dts=DTS:duration=if({is_last}\,round({length}/TB)\,DURATION)"]
    if timing.duration is not None and second:
        command += ["-t", _seconds(timing.duration)]
    flags = (
        container.flags
        if target[-1] != "pipe:1" or "-movflags" not in container.flags
        else ("-movflags", "+frag_keyframe+empty_moov")
    )
    return [*command, "-max_muxing_queue_size", "100000", *flags, "-f", container.muxer, *target]


def _offset_options(source: Source, timing: Timing, mappings: Sequence[StreamMapping]) -> list[str]:
    """Options that put the source's streams on the output's clock."""
    zero = source.start
    starts = [p.stream.start for p in mappings if p.stream.start is not None]
    if source.discontinuous and starts:  # here ffmpeg counts from the earliest stream in use
        zero = max(min(starts), zero)
    if timing.cut_start:
        skip = max(timing.origin - zero, Fraction(0))
        return ["-ss", _seconds(skip), "-itsoffset", _seconds(zero + skip - timing.origin)]
    return ["-itsoffset", _seconds(zero - timing.origin)]
