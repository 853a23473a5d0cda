"""The video formats that can be written, and what each can hold."""

from dataclasses import dataclass, replace
from fractions import Fraction


@dataclass(frozen=True)
class Container:
    """A format that can be written, with what it can hold."""

    muxer: str
    codec: str = "libx264"
    audio: tuple[str, ...] = ("aac",)  # encoders for a stream that cannot be copied
    subtitles: tuple[str, ...] = ()
    only: tuple[str, ...] = ()  # if given, the codecs it holds: its muxer takes others that no player would find
    video_only: bool = False
    holds_rotation: bool = False  # as a display matrix
    constant_rate: bool = False  # holds no timestamps, only frames at one rate
    encode_at_join: bool = False  # encoded in one run, at the join
    flags: tuple[str, ...] = ()
    holds_colour: bool = False  # matrix and range, whatever the codec
    unplayable: tuple[str, ...] = ()  # how the names begin of sound codecs that it holds, and players do not expect
    codecs: tuple[str, ...] = ()  # if given, the only video codecs that it can name
    holds_duration: bool = False  # of the last frame
    holds_aspect: bool = True  # of a pixel, in a way that viewers honour
    holds_profile: bool = False
    fills_gaps: bool = False  # a held picture must be stored again and again
    shortest: Fraction | None = None  # seconds; browsers show a shorter frame for a tenth of a second
    transparent: str | None = None  # the codec for frames with alpha, if its usual one has none

    @property
    def in_milliseconds(self) -> bool:
        """Return whether it rounds every time to a millisecond."""
        return self.muxer in ("matroska", "webm", "flv", "asf")

    @property
    def holds_chapters(self) -> bool:
        """Return whether ffmpeg can write chapters in this format."""
        return self.muxer in ("mp4", "mov", "matroska", "webm", "nut", "ogg", "asf")


_MOV = Container("mov", subtitles=("mov_text",), holds_rotation=True, holds_duration=True)
_MP4 = replace(_MOV, muxer="mp4", unplayable=("pcm_", "mp2", "vorbis"))
_MPEG = "mpeg1video", "mpeg2video"
_BROADCAST = "aac", "aac_latm", "ac3", "eac3", "mp2", "mp3", "dts", "truehd", "opus", "dvb_subtitle", "dvb_teletext"
_TS = Container("mpegts", subtitles=("dvbsub",), only=_BROADCAST, codecs=("h264", "hevc", "vvc", *_MPEG, "mpeg4"))
_BLU_RAY = "ac3", "eac3", "dts", "truehd", "pcm_bluray", "hdmv_pgs_subtitle"
_M2TS = replace(_TS, audio=("ac3",), subtitles=(), only=_BLU_RAY, flags=("-mpegts_m2ts_mode", "1"))
_DVD = "mp2", "mp3", "ac3", "dts", "dvd_subtitle"
_MPG = Container("vob", "mpeg2video", ("ac3",), only=_DVD, constant_rate=True, encode_at_join=True)
_ANIMATION = Container(
    "", video_only=True, encode_at_join=True, holds_duration=True, holds_aspect=False, shortest=Fraction(11, 1000)
)

CONTAINERS = {
    "mp4": _MP4,
    "m4v": _MP4,
    "mov": replace(_MOV, transparent="prores_ks"),
    "mkv": Container(
        "matroska",
        audio=("flac", "aac"),
        subtitles=("srt", "dvdsub"),
        holds_rotation=True,
        holds_colour=True,
        holds_duration=True,
        transparent="ffv1",
    ),
    "webm": Container(
        "webm", "libvpx-vp9", ("libopus", "libvorbis"), ("webvtt",), holds_colour=True, holds_duration=True
    ),
    "ts": _TS,
    "mts": _M2TS,
    "m2ts": _M2TS,
    "mpg": _MPG,
    "mpeg": _MPG,
    "avi": Container(
        "avi", "mpeg4", ("libmp3lame", "ac3"), constant_rate=True, encode_at_join=True, transparent="ffv1"
    ),
    "flv": Container("flv"),
    "ogv": Container("ogg", "libtheora", ("libvorbis",), constant_rate=True, encode_at_join=True),
    "wmv": Container("asf", "wmv2", ("wmav2",)),
    "nut": Container("nut", "ffv1", ("flac",)),
    "y4m": Container(
        "yuv4mpegpipe",
        "wrapped_avframe",
        video_only=True,
        constant_rate=True,
        encode_at_join=True,
        flags=("-strict", "-1"),
        fills_gaps=True,
    ),
    "gif": replace(_ANIMATION, muxer="gif", codec="gif", shortest=Fraction(1, 50)),
    "apng": replace(_ANIMATION, muxer="apng", codec="apng", holds_profile=True),
    "webp": replace(_ANIMATION, muxer="webp", codec="libwebp_anim", holds_profile=True),
    "avif": replace(_ANIMATION, muxer="avif", codec="libaom-av1", shortest=None),
}
_PICTURES = {name: name for name in ("png", "tiff", "bmp", "dpx")} | {"tif": "tiff", "webp": "libwebp"}
_PICTURES |= {"jpg": "mjpeg", "jpeg": "mjpeg"}
SEQUENCES = {
    suffix: Container(
        "image2",
        codec,
        video_only=True,
        constant_rate=True,
        encode_at_join=True,
        holds_aspect=codec in ("png", "tiff", "dpx"),
    )
    for suffix, codec in _PICTURES.items()
}
_STREAMS = "264", "265", "dv", "h264", "h265", "hevc", "ivf", "m1v", "m2v", "mjpeg", "mpv"
_RECORDINGS = "dat", "dvr-ms", "m2p", "m2t", "mod", "mpe", "mxf", "tod", "vob", "vro", "wtv"
READ_ONLY = *_STREAMS, *_RECORDINGS, "3g2", "3gp", "asf", "divx", "f4v", "iso", "ogm", "qt", "rm", "rmvb"
"""Other extensions that a search of a folder takes for video."""
