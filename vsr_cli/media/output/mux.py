"""The ffmpeg commands that write a segment, and that write the output with the source's other streams."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from pathlib import Path

from vsr_cli.media import ffmpeg
from vsr_cli.media.input import timecode
from vsr_cli.media.input.probe import MPEG, OtherStream, VideoInfo
from vsr_cli.media.output import nut
from vsr_cli.media.output.containers import Container
from vsr_cli.media.output.encode_plan import Encoding
from vsr_cli.rectangle import Crop

ATTACH = "attach"  # in place of a codec: Matroska holds a cover as an attached file
Last = tuple[int, int, int]  # the last frame's start, end and number


@dataclass(frozen=True)
class Timing:
    """The output's clock, and where it lies on the source's."""

    time_base: Fraction
    rate: Fraction
    origin: Fraction  # the source's time at which it reads zero
    cut_start: bool = False
    duration: Fraction | None = None  # if the end is cut
    beat: tuple[Fraction, Fraction] | None = None  # the start and the step of even times that the source has rounded


@dataclass(frozen=True)
class StandIn:
    """A file that holds one of the source's other streams, on the output's clock."""

    path: Path
    muxer: str
    codec: str
    is_empty: bool = False


@dataclass(frozen=True)
class StreamMapping:
    """One of the source's other streams, mapped to the output: copied, or converted by that encoder."""

    stream: OtherStream
    codec: str = "copy"
    stand_in: StandIn | None = None  # a pipe's streams come with the frames, and attachments from the source


def _seconds(time: Fraction | int) -> str:
    return f"{float(time):.6f}"


def _clock(timing: Timing) -> list[str]:
    unit = timing.time_base
    return ["-fps_mode:v:0", "passthrough", "-enc_time_base:v:0", f"{unit.numerator}/{unit.denominator}"]


def _encode(encoding: Encoding, timing: Timing, threads: int) -> list[str]:
    return [*(["-threads:v:0", str(threads)] if threads else []), *encoding.encode, *_clock(timing)]


def segment_command(encoding: Encoding, timing: Timing, threads: int, target: str) -> list[str]:
    """Return ffmpeg's arguments for one segment.

    A format that cannot be joined by copying is kept lossless until the join.
    """
    if encoding.encode_at_join:
        codec = [
            "-c:v",
            nut.raw_codec(encoding.pix_fmt.planar) if encoding.container.codec == "wrapped_avframe" else "ffv1",
        ]
        video = [*codec, *_clock(timing)]
    else:
        video = _encode(encoding, timing, threads)
    return [*encoding.hdr, *nut.INPUT, *video, "-f", "nut", target]


@dataclass(frozen=True)
class Output:
    """All that decides an output file besides its frames."""

    source: VideoInfo
    encoding: Encoding
    timing: Timing
    mappings: Sequence[StreamMapping] = ()
    subtitles: Path | None = None  # closed captions in an SCC file, to become a stream
    crop: Crop | None = None
    audio_codec: str | None = None  # as the user asked
    strips: bool = False  # leaves out all that tells of the recording's place, date or maker
    chapters: Path | None = None  # as ffmpeg's metadata
    silent: frozenset[int] = frozenset()  # the streams that have nothing in the output's range

    def withholds(self, stream: OtherStream) -> str | None:
        """Return the flag for which a stream is left out, since it would give away what that flag removes."""
        if self.crop and self.crop != self.source.crop and stream.kind in ("video", "cover"):
            return "--crop"
        return "--strip-metadata" if self.strips and stream.kind in ("data", "cover", "video") else None

    @property
    def kept_streams(self) -> list[OtherStream]:
        """Return the other streams that belong in the output, if it can hold them. Attachments must come last."""
        streams = () if self.encoding.container.video_only else self.source.others
        kept = (each for each in streams if each.kind != "derived" and not self.withholds(each))
        return sorted(kept, key=lambda stream: stream.kind == "attachment")

    @property
    def mapped(self) -> list[StreamMapping]:
        """Return the mappings that become streams, and not attached files."""
        return [mapping for mapping in self.mappings if mapping.codec != ATTACH]


def output_command(
    output: Output, target: list[str], threads: int, first: int = 0, last: Last | None = None
) -> list[str]:
    """Return ffmpeg's arguments for the output file. Its video comes from standard input, and starts at `first`.

    If `last` is given, that video is the joined segments. Otherwise it is raw frames.
    """
    source, encoding, timing, container = output.source, output.encoding, output.timing, output.encoding.container
    piped = source.location.is_pipe
    # ffmpeg moves each input to start at zero; these offsets move them back.
    offset = "-itsoffset", _seconds(0 if piped else first * timing.time_base)
    command = [*encoding.hdr, *encoding.before_input, *["-copyts"] * piped, *offset, *nut.INPUT]
    # It reads the source only for tags and attachments, and an MPEG file has neither.
    reads_source = not (piped or container.video_only or source.location.format or source.container in MPEG)
    reads_source &= not source.location.extents
    command += source.location.arguments() if reads_source else []
    inputs, origins = count(1 + reads_source), []
    for number, mapping in enumerate(output.mapped, 1):
        if file := mapping.stand_in:
            # With the first option, ffmpeg does not move an input to start at zero; with the second, it closes no gap.
            command += ["-seek_timestamp", "1", "-dts_delta_threshold", "1000000"]
            command += ["-f", file.muxer, "-i", ffmpeg.url(file.path)]
        origins.append(f"{next(inputs)}:0" if file else f"0:{number}" if piped else f"1:{mapping.stream.index}")
    chapters = ["-map_chapters", str(next(inputs) if output.chapters else -1)]
    command += ["-f", "ffmetadata", "-i", ffmpeg.url(output.chapters)] if output.chapters else []
    if output.subtitles:
        command += ["-f", "scc", "-i", ffmpeg.url(output.subtitles)]
    command += [
        "-map",
        "0:v:0",
        *_stream_options(output, origins),
        *(_metadata_options(output) if reads_source else []),
        *chapters,
        *_found_metadata(output, reads_source),
    ]
    if output.subtitles:
        command += ["-map", f"{next(inputs)}:s", f"-c:{len(output.mapped) + 1}", container.subtitles[0]]
    for number, mapping in enumerate(
        (m for m in output.mappings if m.codec == ATTACH), 1 + len(output.mapped) + bool(output.subtitles)
    ):
        kind = {"mjpeg": "jpeg"}.get(mapping.stream.codec, mapping.stream.codec)
        name = f"cover{f'-{mapping.stream.index}' * ('-attach' in command)}.{kind.replace('jpeg', 'jpg')}"
        assert mapping.stand_in
        command += ["-attach", ffmpeg.url(mapping.stand_in.path), f"-metadata:s:{number}", f"mimetype=image/{kind}"]
        command += [f"-metadata:s:{number}", f"filename={name}"]
    if last is not None and not encoding.encode_at_join:
        command += ["-c:v:0", "copy", *encoding.tags, *_last_duration(first, last, timing, container)]
        if encoding.aspect:
            command += ["-aspect:v:0", f"{encoding.aspect.numerator}:{encoding.aspect.denominator}"]
    else:
        command += _encode(encoding, timing, threads)
    command += ["-max_muxing_queue_size", "100000", *_muxer_options(output, last, target[-1] == "pipe:1")]
    return [*command, "-f", container.muxer, *target]


def _stream_options(output: Output, origins: Sequence[str]) -> list[str]:
    """Return the options that map and convert each of the other streams, given where ffmpeg finds each."""
    options, (height, width) = [], (output.crop.height, output.crop.width) if output.crop else output.source.shape
    for number, (mapping, origin) in enumerate(zip(output.mapped, origins, strict=True), 1):
        stream, copied = mapping.stream, mapping.codec == "copy"
        options += ["-map", origin, f"-c:{number}", mapping.codec]
        if not copied and stream.kind == "audio":
            # Vorbis refuses a bit rate that is too high for the channels and the sample rate.
            options += [f"-q:{number}", "8"] if mapping.codec == "libvorbis" else [f"-b:{number}", "256k"]
            # An encoder would close up the gap at a splice.
            options += [f"-filter:{number}", "aresample=async=1:min_hard_comp=0.02"]
        elif not copied and stream.lacks_canvas:
            options += [f"-s:{number}", f"{width}x{height}"]
    return options


def _metadata_options(output: Output) -> list[str]:
    """Return the options that copy the source's tags and chapters, without the tags that no longer hold."""
    source, options = output.source, ["-map_metadata:g", "-1" if output.strips else "1"]
    if output.strips:  # a font is known by its tags
        fonts = [(n, each.stream) for n, each in enumerate(output.mapped, 1) if each.stream.kind == "attachment"]
        options += [word for n, font in fonts for word in (f"-map_metadata:s:{n}", f"1:s:{font.index}")]
        return [*options, *(["-metadata:s:v:0", f"stereo_mode={source.stereo}"] if source.stereo else [])]
    streams = [
        (source.stream, source.title),
        *((mapping.stream.index, mapping.stream.title) for mapping in output.mapped),
    ]
    for number, (index, title) in enumerate(streams):
        options += [f"-map_metadata:s:{number}", f"1:s:{index}"]
        options += [f"-metadata:s:{number}", f"title={title}"] if title else []
    # These describe the old video stream and the old file.
    for key in "BPS", "NUMBER_OF_BYTES", "NUMBER_OF_FRAMES", "DURATION", "encoder", "alpha_mode":
        options += ["-metadata:s:v:0", f"{key}=", "-metadata:s:v:0", f"{key}-eng="]
    for key in "major_brand", "minor_version", "compatible_brands":
        options += ["-metadata", f"{key}="]
    options += ["-metadata:s:v:0", f"stereo_mode={source.stereo}"] if source.stereo else []
    if source.timecode:
        skipped = output.timing.origin - source.time_at(None) if output.timing.cut_start else Fraction(0)
        moved = timecode.moved(source.timecode, source.rate, output.timing.rate, skipped)
        options += (
            ["-metadata", f"timecode={moved}", "-metadata:s:v:0", f"timecode={moved}"]
            if moved != source.timecode
            else []
        )
    return [*options, "-disposition:v:0", source.disposition]


def _found_metadata(output: Output, reads_source: bool) -> list[str]:
    """Return options for what ffmpeg cannot copy, since it does not see it or does not read the source."""
    source, options = output.source, []
    if source.created and not (output.strips or output.encoding.container.video_only):
        # AVI has a date, and no time of creation.
        options += ["-metadata", f"date={source.created}"] if output.encoding.container.muxer == "avi" else []
        options += ["-metadata", f"creation_time={source.created}"] * (source.created_in_stream or not reads_source)
    for number, mapping in enumerate(output.mapped, 1):
        if mapping.stream.kind not in ("cover", "attachment"):
            options += [f"-disposition:{number}", mapping.stream.disposition]
            options += (
                [f"-metadata:s:{number}", f"language={mapping.stream.language}"] if mapping.stream.language else []
            )
    return options


def _last_duration(first: int, last: Last, timing: Timing, container: Container) -> list[str]:
    """Return the options that set the last frame's duration.

    NUT has none, and the others follow from the next frame's time.
    """
    start, length = (_seconds(ticks * timing.time_base) for ticks in (last[0] - Fraction(1, 2), last[1] - last[0]))
    dts, duration = "DTS", rf"if(gt(PTS*TB\,{start})\,round({length}/TB)\,DURATION)"
    if container.muxer in ("mp4", "mov"):
        # A track lasts as long as its decoding times say, and those lag behind a picture that is held near the end.
        dts = rf"if(eq(N\,{last[2]})\,max(DTS\,PTS-STARTPTS+STARTDTS)\,DTS)"
        rest = f"round({_seconds((last[1] - first) * timing.time_base)}/TB)-{dts}+STARTDTS"
        duration = rf"if(eq(N\,{last[2]})\,{rest}\,{duration})"
    return ["-bsf:v:0", f"setts=pts=PTS:dts={dts}:duration={duration}"]


def _muxer_options(output: Output, last: Last | None, to_pipe: bool) -> list[str]:
    encoding, container, plays = output.encoding, output.encoding.container, output.source.plays or 0
    options = ["-tag:v:0", encoding.codec_tag] if encoding.codec_tag else []
    delay = min((last[1] - last[0]) * output.timing.time_base, Fraction(65)) if last else None
    match container.muxer:
        case "mp4" | "mov":
            # Boxes are added afterwards, which needs the index at the end.
            flags = "+frag_keyframe+empty_moov" if to_pipe else "" if encoding.boxes else "+faststart"
            flags += "+use_metadata_tags" * output.source.keyed_tags
            return options + (["-movflags", flags] if flags else [])
        case "gif":
            options += ["-final_delay", str(round(delay * 100))] if delay else []
            return [*options, "-loop", str(plays - 1 or -1 if plays else 0)]
        case "apng":
            options += ["-final_delay", str(delay.limit_denominator(1000))] if delay else []
            return [*options, "-plays", str(plays)]
        case "webp" | "avif":
            return [*options, "-loop", str(plays)]
    return [*options, *container.flags]
