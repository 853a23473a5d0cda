"""Everything that an output cannot keep of a video, from what the source holds and what the output can hold."""

from collections.abc import Iterator
from dataclasses import dataclass

from vsr_cli.media.input.probe import OtherStream
from vsr_cli.media.output.captions import IN_BAND
from vsr_cli.media.output.mux import Output
from vsr_cli.media.pixel_format import describe_format


@dataclass(frozen=True)
class Circumstances:
    """What bears on the losses, but is not known from the source's headers."""

    captions: bool = False
    from_pipe: bool = False  # or to one: either way, nothing can be patched or read twice
    to_pipe: bool = False


def caption_route(output: Output) -> str | None:
    """Return where closed captions can go, which is "video" or "subtitles", or None if they cannot be kept."""
    if output.encoding.codec in IN_BAND and not output.encoding.encode_at_join:
        return "video"
    return "subtitles" if output.encoding.container.subtitles[:1] in [("mov_text",), ("srt",), ("webvtt",)] else None


def losses_of_pictures(output: Output, to_pipe: bool) -> Iterator[str]:
    """Yield a warning for each property of the video stream that the output cannot keep."""
    source, encoding, container = output.source, output.encoding, output.encoding.container
    name, given, target = encoding.encoder, encoding.pix_fmt, describe_format(encoding.written_as)
    assert target
    if given.alpha and not target.alpha:
        yield f"{name} holds no transparency, so it is laid over white; ffv1 and prores keep it"
    if target.depth < max(given.depth, source.depth) and not encoding.format_chosen:
        yield f"{name} holds {target.depth} bits of the source's {source.depth}; ffv1 keeps up to 16"
    if source.colour.is_wide and not encoding.marks_gamut:
        yield "this format cannot be marked as HDR or wide-gamut, so it will look dull; MKV and MP4 can"
    if source.hdr and not encoding.hdr:
        yield "this ffmpeg cannot write HDR mastering data, so it is dropped; the bundled one can"
    if source.dynamic_hdr:
        yield "dynamic HDR metadata (Dolby Vision, HDR10+) is dropped; the static HDR data is kept"
    boxes, where = (b"", "on a pipe") if to_pipe else (encoding.boxes, "in this format")
    if source.stereo and b"st3d" not in boxes and not container.holds_colour:
        yield f"its stereo 3D layout cannot be marked {where}; MKV can"
    if source.projection and b"sv3d" not in boxes:
        yield "its spherical projection is dropped; MP4 and MOV files keep equirectangular and cube maps"
    if encoding.loses_aspect:
        yield "this format cannot state that pixel aspect, so the picture will look stretched; give --scale, not --size"
    if container.shortest and 1 / output.timing.rate < container.shortest * 0.99:
        yield f"browsers slow down frames of under {1000 * container.shortest} ms in this format, so some are left out"


def _stream_losses(stream: OtherStream, codec: str | None, output: Output) -> Iterator[str]:
    """Yield warnings for another stream, given the codec that it is written with, or None if it is dropped."""
    name = f"{stream.kind} stream {stream.index} ({stream.codec})"
    if flag := output.withholds(stream):
        yield f"{name} is dropped, since it may hold what {flag} takes out"
    elif stream.index in output.silent:
        return
    elif codec is None:
        yield f"{name} does not fit this format; it is dropped" + (
            "; --video-track chooses it" if stream.kind == "video" else ""
        )
    elif stream.kind == "video":
        yield f"{name} is a further picture, and is copied at its old size; --video-track chooses which is worked on"
    elif (stream.channels or stream.uneven_rate) and codec != "copy":
        yield f"{name} changes its channels or rate, or its coding, on the way; it is converted to {codec}"
    elif stream.hidden_start and codec != "copy":
        yield f"{name} is trimmed by an edit list, which this format lacks; it is converted to {codec}"
    elif codec not in ("copy", "attach", output.audio_codec) and not (stream.lacks_canvas and codec == "dvdsub"):
        yield f"{name} does not fit this format; it is converted to {codec}"


def losses(output: Output, known: Circumstances) -> list[str]:
    """List warnings of all that the output cannot keep. `output` must have the mappings that the preflight found."""
    source, container = output.source, output.encoding.container
    found, streams = list(losses_of_pictures(output, known.to_pipe)), [s for s in source.others if s.kind != "derived"]
    if container.video_only:
        lost = {"audio": "the sound is", "subtitle": "the subtitles are", "cover": "the cover is"}
        lost |= {"video": "a further video track is", "data": "a data track is", "attachment": "the attachments are"}
        found += [
            f"this format holds only video, so {lost[k]} dropped" for k in lost if any(s.kind == k for s in streams)
        ]
    else:
        codecs = {mapping.stream: mapping.codec for mapping in output.mappings}
        found += [line for stream in streams for line in _stream_losses(stream, codecs.get(stream), output)]
        if source.has_positions and not output.strips:
            found.append("its camera's GPS positions lie outside any track, and are dropped")
        if source.created and not output.strips and container.muxer in ("mpegts", "vob"):
            found.append("the date of its recording is dropped; MP4, MKV and AVI keep it")
    if source.has_chapters and (not container.holds_chapters or known.from_pipe):
        found.append("its chapters are dropped; they are kept from a file to MP4 or MKV")
    if source.programmes > 1:
        found.append(f"holds {source.programmes} programmes; only one is kept, and --video-track chooses which")
    if known.captions and (known.from_pipe or known.to_pipe):
        found.append("its closed captions are dropped; they are kept from file to file")
    elif known.captions and not caption_route(output):
        found.append("its closed captions are dropped; MP4, MKV and WebM keep them, as do H.264 and HEVC")
    return found
