"""Decode an input's video: from its start, or from a seek point."""

import io
import threading
import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, islice
from typing import Any, Self, TypeAlias

import av
import numpy as np

from vsr_cli.errors import SrError, reason
from vsr_cli.media.input import field_pictures
from vsr_cli.media.input.clock import stamp_of
from vsr_cli.media.input.location import Location, Pipe, open_container, packets_in
from vsr_cli.media.input.probe import UNLIKELY_RATE, VideoInfo, main_stream, probe_source
from vsr_cli.media.input.sound import SoundTracker
from vsr_cli.media.pixel_format import apply_gamma, rows_of
from vsr_cli.media.pyav import is_sound, rational, without_profile
from vsr_cli.parallel import threads

Decoded: TypeAlias = av.VideoFrame
CodecError: TypeAlias = av.FFmpegError
_LEAD_IN = 16  # frames that may come out before the key frame at a position
_FOR_RATE = 30  # frames on which an unlikely rate is checked


@dataclass(frozen=True)
class SeekPoint:
    """A key frame, with its timestamp to seek to, a checksum to confirm it by, and its number."""

    key_pts: int | None
    key_checksum: int
    key_index: int
    key_position: int | None = None  # in bytes, for where timestamps jump or are missing
    part: int = 0  # of a row


def checksum(frame: av.VideoFrame, running: int = 0) -> int:
    """Return the CRC of a frame's picture alone, since a row's padding holds leftovers."""
    planes = frame.planes[:1] if frame.format.has_palette else frame.planes
    bits = frame.format.components[0].bits
    step = (bits + 7) // 8 if frame.format.is_planar else frame.format.padded_bits_per_pixel / 8
    for plane in planes:
        running = zlib.crc32(np.ascontiguousarray(rows_of(plane)[:, : int(plane.width * step)]).data, running)
    return running


def _decoder_for(stream: av.VideoStream) -> av.VideoCodecContext:
    """Return a stream's decoder, which is libvpx for WebM with alpha.

    FFmpeg's own VP8 and VP9 decoders ignore alpha.
    """
    name = {"vp8": "libvpx", "vp9": "libvpx-vp9"}.get(stream.codec_context.name)
    alpha = any(key.lower() == "alpha_mode" and value == "1" for key, value in stream.metadata.items())
    if not (name and alpha):
        return stream.codec_context
    decoder = av.CodecContext.create(name, "r")
    assert isinstance(decoder, av.VideoCodecContext)
    for tag in "colorspace", "color_range", "color_primaries", "color_trc":
        setattr(decoder, tag, getattr(stream.codec_context, tag))
    return decoder


class Reader:
    """An open input. Damage is an error unless `salvage` is set; it is then counted in `damaged`."""

    def __init__(self, location: Location, salvage: bool = False) -> None:
        self.location, self.salvage, self.damaged = location, salvage, 0
        self.pipe = Pipe(location) if location.is_pipe else None
        self.container = open_container(location, self.pipe)
        self.others: deque[av.Packet[Any] | int] = deque()
        """A pipe's other packets, which cannot be read a second time, with the video packets' timestamps among them."""
        self.keep_others = self.pipe is not None
        self._reached, self._whole = Fraction(0), True
        self._decoding, self._interrupted = threading.Lock(), False
        self.cut_off = 0  # frames left out where a broadcast ends in the middle of a picture
        self.skipped = 0  # packets before the first key frame, where a broadcast starts in the middle
        self._first_packet, self._is_encrypted = b"", False
        try:
            self.stream = main_stream(self.container, location)
        except SrError:
            self.container.close()
            raise
        kind, is_dv = self.container.format, self.stream.codec_context.name == "dvvideo"
        self._broadcast = kind.name in ("mpegts", "mpeg")
        self.sound = SoundTracker(rational(self.stream.guessed_rate) if is_dv and kind.name == "dv" else None)
        # AVI's header counts the empty chunks that repeat a picture, and Ogg's last page its empty packets.
        counted = self.stream.frames if kind.name == "avi" else self.stream.duration if kind.name == "ogg" else 0
        self._stated_end, self._packets_end = (counted or 0) + (kind.name == "ogg") * (self.stream.start_time or 0), 0
        if location.disc and location.disc.runs:  # a last slide stays while its sound lasts
            self._stated_end = location.disc.runs[-1].end + location.disc.runs[-1].shift
        self._key_packets: deque[tuple[int | None, int | None]] = deque(maxlen=64)
        self.key_position: int | None = None
        """The position in bytes of the latest key frame's packet."""
        self.decoder = _decoder_for(self.stream)
        # Threads would conceal damage differently on each run.
        self.decoder.thread_type, self.decoder.thread_count = "AUTO", 1 if salvage else min(threads(), 4)
        self._frames = self._decode()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.interrupt()
        with self._decoding:
            self.container.close()

    def interrupt(self) -> None:
        """End the frames early. A thread that is waiting for a stalled pipe stops waiting."""
        self._interrupted = True
        if self.pipe:
            self.pipe.interrupted = True

    def __iter__(self) -> Iterator[av.VideoFrame]:
        return self._frames

    def probe(self) -> VideoInfo:
        """Describe the input. The frames that this decodes are still yielded afterwards."""
        first = next(self._frames, None)
        if encrypted := self._encrypted():
            raise encrypted
        if first is None:
            raise SrError(f"{self.location.name}: none of its video can be decoded")
        head = [first]
        if (rational(self.stream.guessed_rate) or 0) > UNLIKELY_RATE:
            head += islice(self._frames, _FOR_RATE)
        self._frames = chain(head, self._frames)
        if not self.location.fields and (fields := field_pictures.find(self.location, self.stream, first, self.pipe)):
            self.location, self._frames = (
                replace(self.location, fields=fields),
                field_pictures.woven(self._frames, fields, True),
            )
        return probe_source(self.location, self.container, head, self.pipe, self._first_packet)

    @property
    def video_end(self) -> int:
        """Return when the container says that the video ends, in the stream's units, once it has been read through."""
        return max(self._packets_end, 0 if self.damaged else self._stated_end)

    def seek(self, place: int, in_bytes: bool = False) -> None:
        """Go to a key frame at or, with most formats, before that time; or to that position in the file."""
        self.container.seek(place, stream=self.stream, unsupported_byte_offset=in_bytes)
        self._frames, self._whole = self._decode(), False

    def _decode(self) -> Iterator[av.VideoFrame]:
        frames = self._decode_unguarded()
        if self.location.fields:
            frames = field_pictures.woven(frames, self.location.fields, self._whole)
        while True:
            with self._decoding:
                frame = None if self._interrupted else next(frames, None)
            if frame is None:
                return
            yield frame

    def _video_packets(self) -> Iterator["av.Packet[Any]"]:
        try:
            yield from filter(self._note, packets_in(self.container, self.location))
        except av.FFmpegError as error:
            self._damage(reason(error))

    def _decode_unguarded(self) -> Iterator[av.VideoFrame]:
        begun, packets, waiting = False, self._video_packets(), deque["av.Packet[Any]"]()
        while True:
            waiting.extend(islice(packets, 1 + self._broadcast - len(waiting)))
            packet = waiting.popleft() if waiting else None
            # A capture may well begin and end in the middle of a picture.
            excused = self._broadcast and not waiting
            try:
                frames = self.decoder.decode(packet)
            except av.FFmpegError as error:
                frames = []
                if begun and not excused:
                    self._damage(reason(error))
            for frame in frames:
                if frame.is_corrupt and begun:
                    if excused:  # the last packet's frame, or one that leans on it
                        self.cut_off += 1
                        continue
                    self._damage("a frame has errors")
                begun, frame.time_base = True, self.stream.time_base
                while frame.key_frame and self._key_packets:
                    pts, self.key_position = self._key_packets.popleft()
                    if pts == frame.pts:
                        break
                if self.decoder.name == "exr":
                    apply_gamma(frame)
                yield without_profile(frame) if self.decoder.name in ("png", "apng") else frame
            if packet is None:
                break
        self._check_length()

    def _note(self, packet: "av.Packet[Any]") -> bool:
        """Keep track of how far the file goes, and say whether the packet is for the decoder."""
        if (stamp := packet.pts if packet.pts is not None else packet.dts) is not None:
            self._reached = max(
                self._reached, (stamp + (packet.duration or 0)) * (rational(packet.time_base) or Fraction(0))
            )
        if packet.stream_index == self.stream.index:
            if not (packet.is_discard or self._broadcast):
                self._packets_end = max(self._packets_end, (stamp or 0) + (packet.duration or 0))
            if not self._first_packet:
                self._first_packet = bytes(packet) if packet.is_keyframe else b""
                self.skipped += not packet.is_keyframe
                self._is_encrypted |= packet.has_sidedata("encryption_info")
            if self.keep_others and (decoded_at := stamp_of(packet)) is not None:
                self.others.append(decoded_at)
            self._key_packets.extend([(packet.pts, packet.pos)] if packet.is_keyframe else [])
            return True
        if is_sound(packet):
            self.sound.see(packet)
        if self.keep_others:
            self.others.append(packet)
        return False

    def _check_length(self) -> None:
        """Report damage if the file ended before its header says that it should.

        Nothing else shows that it was cut off.
        """
        kind, promised = self.container.format.name, Fraction(self.container.duration or 0, av.time_base)
        if self.pipe and kind != "yuv4mpegpipe":
            return
        if kind == "avi":
            # Its last frames may be empty chunks, which no packet shows.
            promised = (
                self.stream.frames * (rational(self.stream.time_base) or Fraction(0)) * (not self._is_whole_riff())
            )
        elif kind == "yuv4mpegpipe":
            self._check_y4m()
        elif "mp4" in kind and any(e.pos + e.size > self._size() for e in self.stream.index_entries[-2:]):
            self._damage("it is cut off")
        if kind.split(",")[0] in ("avi", "matroska", "flv", "mxf") and self._reached < promised - Fraction(1, 4) - 2 / (
            rational(self.stream.guessed_rate) or 25
        ):
            self._damage(f"it should last {float(promised):.1f} s")

    def _size(self) -> int:
        return self.pipe.count if self.pipe else self.container.size or 0

    def _is_whole_riff(self) -> bool:
        with open(self.location.path, "rb") as file:
            while (head := file.read(8))[:4] == b"RIFF":
                file.seek(int.from_bytes(head[4:], "little"), io.SEEK_CUR)
            return not head and file.tell() == self._size()

    def _check_y4m(self) -> None:
        """Report damage if a Y4M file ends in the middle of a frame, which the demuxer takes for a clean end."""
        with io.BytesIO(self.pipe.head) if self.pipe else open(self.location.path, "rb") as file:
            header, marker = len(file.readline()), len(file.readline())
        form = self.stream.codec_context.format
        assert form
        size = sum(c.width * c.height * ((c.bits + 7) // 8) for c in form.components) + marker
        if self._whole and (self._size() - header) % size:
            self._damage("its last frame is cut off")

    def _encrypted(self) -> SrError | None:
        """Return the error for a file whose video is encrypted, by Common Encryption or by WebM's own."""
        if self._is_encrypted or "enc_key_id" in map(str.lower, self.stream.metadata):
            return SrError(f"{self.location.name}: is encrypted, and sr does not decrypt; use a copy that is not")
        return None

    def _damage(self, cause: str) -> None:
        """Count a fault in the file, and raise an error unless it is being salvaged."""
        if encrypted := self._encrypted():
            raise encrypted
        self.damaged += 1
        if not self.salvage:
            shown = max(self._reached - Fraction(max(self.container.start_time or 0, 0), av.time_base), Fraction(0))
            raise SrError(
                f"{self.location.name}: damaged or cut off near {float(shown):.1f} s ({cause}); "
                "--salvage keeps what can be decoded"
            )


def _filled(reader: Reader, frames: Iterator[av.VideoFrame]) -> Iterator[av.VideoFrame]:
    """Yield the frames, and then the last one again for each that was cut off.

    A threaded decoder flags a cut-off frame only at times, so an earlier scan may have counted it.
    """
    frame = None
    for frame in frames:
        yield frame
    if frame is not None:
        yield from [frame] * reader.cut_off


def frames_from(
    source: VideoInfo, salvage: bool, begin: int | None, seek_point: SeekPoint, first: int, count: int
) -> Iterator[av.VideoFrame]:
    """Yield `count` frames from number `first` on, numbered as in a reading that began with a seek to `begin`."""

    def following(frames: Iterator[av.VideoFrame], part: int) -> Iterator[av.VideoFrame]:
        yield from frames
        for later in source.row[part + 1 :]:
            with Reader(later.location, salvage) as next_reader:
                yield from _filled(next_reader, iter(next_reader))

    own = source.row[seek_point.part]
    pts, position = seek_point.key_pts, seek_point.key_position
    # Transport streams and the like land after the time asked for, so try from further back too.
    places = [] if pts is None else [(pts - round(lead / own.time_base), False) for lead in (0, 2, 20)]
    places = [(position, True)] if position is not None else places
    for place, in_bytes in places if seek_point.key_index > 0 else ():
        with Reader(own.location, True) as reader:
            reader.decoder.thread_count = 1 if salvage else min(threads(), 4)
            try:
                reader.seek(place, in_bytes)
            except av.FFmpegError:
                continue
            frames = iter(reader)
            for frame in islice(frames, _LEAD_IN if in_bytes else None):
                if not in_bytes and (frame.pts is None or pts is None or frame.pts > pts):
                    break
                at_key = frame.key_frame if own.untimed else frame.pts == pts
                if at_key and checksum(frame) == seek_point.key_checksum:
                    skip = first - seek_point.key_index
                    yield from islice(
                        following(_filled(reader, chain([frame], frames)), seek_point.part), skip, skip + count
                    )
                    return
    with Reader(source.row[0].location, salvage) as reader:
        if begin is not None:
            reader.seek(begin)
        yield from islice(following(_filled(reader, iter(reader)), 0), first, first + count)
