"""The video formats that can be written, and what each can hold."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Container:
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


_MP4 = Container("mp4", subtitles=("mov_text",), holds_rotation=True)
_BROADCAST = "aac", "aac_latm", "ac3", "eac3", "mp2", "mp3", "dts", "truehd", "opus", "dvb_subtitle", "dvb_teletext"
_TS = Container("mpegts", subtitles=("dvbsub",), only=_BROADCAST)
_DVD = "mp2", "mp3", "ac3", "dts", "dvd_subtitle"
_MPG = Container("vob", "mpeg2video", ("ac3",), only=_DVD, constant_rate=True, encode_at_join=True)

CONTAINERS = {
    "mp4": _MP4,
    "m4v": _MP4,
    "mov": Container("mov", subtitles=_MP4.subtitles, holds_rotation=True),
    "mkv": Container(
        "matroska", audio=("flac", "aac"), subtitles=("srt", "dvdsub"), holds_rotation=True, holds_colour=True
    ),
    "webm": Container("webm", "libvpx-vp9", ("libopus", "libvorbis"), ("webvtt",), holds_colour=True),
    "ts": _TS,
    "mts": _TS,
    "m2ts": _TS,
    "mpg": _MPG,
    "mpeg": _MPG,
    "avi": Container("avi", "mpeg4", ("libmp3lame", "ac3"), constant_rate=True, encode_at_join=True),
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
    ),
    "gif": Container("gif", "gif", video_only=True, encode_at_join=True),
    "apng": Container("apng", "apng", video_only=True, encode_at_join=True),
    "webp": Container("webp", "libwebp_anim", video_only=True, encode_at_join=True),
    "avif": Container("avif", "libaom-av1", video_only=True, encode_at_join=True),
}
_PICTURES = {name: name for name in ("png", "tiff", "bmp", "dpx")} | {"tif": "tiff", "webp": "libwebp"}
_PICTURES |= {"jpg": "mjpeg", "jpeg": "mjpeg"}
SEQUENCES = {
    suffix: Container("image2", codec, video_only=True, constant_rate=True, encode_at_join=True)
    for suffix, codec in _PICTURES.items()
}
READ_ONLY = [
    "264",
    "265",
    "3g2",
    "3gp",
    "asf",
    "dat",
    "divx",
    "dv",
    "dvr-ms",
    "f4v",
    "h264",
    "h265",
    "hevc",
    "ivf",
    "m1v",
    "m2p",
    "m2t",
    "m2v",
    "mjpeg",
    "mod",
    "mpe",
    "mpv",
    "mxf",
]
READ_ONLY += ["ogm", "qt", "rm", "rmvb", "tod", "vob", "vro", "wtv"]
"""Other extensions that a search of a folder takes for video."""
