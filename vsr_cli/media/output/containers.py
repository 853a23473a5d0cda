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
    turns: bool = False  # holds a display matrix
    even_rate: bool = False  # holds no timestamps, only frames at one rate
    late: bool = False  # encoded in one run, at the join
    flags: tuple[str, ...] = ()


_MP4 = Container("mp4", subtitles=("mov_text",), turns=True, flags=("-movflags", "+faststart"))
_BROADCAST = "aac", "aac_latm", "ac3", "eac3", "mp2", "mp3", "dts", "truehd", "opus", "dvb_subtitle", "dvb_teletext"
_TS = Container("mpegts", subtitles=("dvbsub",), only=_BROADCAST)
_DVD = "mp2", "mp3", "ac3", "dts", "dvd_subtitle"
_MPG = Container("vob", "mpeg2video", ("ac3",), only=_DVD, even_rate=True, late=True)

CONTAINERS = {
    "mp4": _MP4,
    "m4v": _MP4,
    "mov": Container("mov", subtitles=_MP4.subtitles, turns=True, flags=_MP4.flags),
    "mkv": Container("matroska", audio=("flac", "aac"), subtitles=("srt", "dvdsub"), turns=True),
    "webm": Container("webm", "libvpx-vp9", ("libopus", "libvorbis"), ("webvtt",)),
    "ts": _TS,
    "mts": _TS,
    "m2ts": _TS,
    "mpg": _MPG,
    "mpeg": _MPG,
    "avi": Container("avi", "mpeg4", ("libmp3lame", "ac3"), even_rate=True, late=True),
    "flv": Container("flv"),
    "ogv": Container("ogg", "libtheora", ("libvorbis",), even_rate=True, late=True),
    "wmv": Container("asf", "wmv2", ("wmav2",)),
    "nut": Container("nut", "ffv1", ("flac",)),
    "y4m": Container(
        "yuv4mpegpipe", "wrapped_avframe", video_only=True, even_rate=True, late=True, flags=("-strict", "-1")
    ),
    "gif": Container("gif", "gif", video_only=True, late=True),
}
_PICTURES = {
    "png": "png",
    "jpg": "mjpeg",
    "jpeg": "mjpeg",
    "tif": "tiff",
    "tiff": "tiff",
    "webp": "libwebp",
    "bmp": "bmp",
    "dpx": "dpx",
}
SEQUENCES = {
    suffix: Container("image2", codec, video_only=True, even_rate=True, late=True)
    for suffix, codec in _PICTURES.items()
}
READ_ONLY = "3gp", "asf", "dv", "divx", "f4v", "h264", "hevc", "m2v", "mxf", "ogm", "rm", "rmvb", "vob"
"""Other extensions that a search of a folder takes for video."""
