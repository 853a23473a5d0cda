"""What one of ffmpeg's encoders accepts, and the options that give it high quality."""

import io
import platform
import re
from dataclasses import dataclass

import av

from vsr_cli.errors import UsageError
from vsr_cli.media import ffmpeg
from vsr_cli.media.pixel_format import PixelFormat, describe_format
from vsr_cli.settings.model import Settings
from vsr_cli.spelling import suggest

_ALIASES = {"h264": "libx264", "x264": "libx264", "hevc": "libx265", "h265": "libx265", "x265": "libx265"}
_ALIASES |= {"vp9": "libvpx-vp9", "av1": "libsvtav1", "prores": "prores_ks"}
_QUALITY = {
    "libx264": {"crf": "18"},
    "libx264rgb": {"crf": "18"},
    "libx265": {"crf": "20"},
    "libvpx": {"crf": "8", "b": "40M"},
    "libvpx-vp9": {"crf": "22", "b": "0", "row-mt": "1", "cpu-used": "2"},
    "libsvtav1": {"crf": "24"},
    "libaom-av1": {"crf": "22", "cpu-used": "5"},
    "libtheora": {"q": "9"},
    "libwebp": {"lossless": "1"},
    "libwebp_anim": {"lossless": "1"},
    "ffv1": {"level": "3"},
} | {name: {"q": "2"} for name in ("mpeg1video", "mpeg2video", "mpeg4", "libxvid", "mjpeg", "wmv2")}
# Hardware encoders, by the ends of their names: the options that hold a steady quality, and then any others.
_HARDWARE = {
    "_nvenc": (("cq",), "20", {"rc": "vbr", "b": "0"}),
    "_qsv": (("global_quality",), "20", {}),
    "_amf": (("qp_i", "qp_p"), "20", {"rc": "cqp"}),
    "_videotoolbox": (("q",), "70", {}),
    "_mf": (("quality",), "80", {"rate_control": "quality"}),
}
_BITS_PER_PIXEL = 0.25  # 16 Mbit/s for 1080p at 30 frames a second
_LOWER_IS_BETTER = "_nvenc", "_qsv", "_amf"
_RATE_CONTROL = {"crf", "b", "q", "qscale", "qp", "cq", "global_quality", "rc", "qp_i", "qp_p", "quality"}


@dataclass(frozen=True)
class Encoder:
    """One of ffmpeg's video encoders, with the pixel formats and the options that it lists."""

    name: str
    formats: tuple[str, ...]  # none listed means any
    own_options: frozenset[str]
    codec: str

    @classmethod
    def find(cls, program: str | None, codec: str) -> "Encoder":
        """Look an encoder up by its name or a usual alias, and ask ffmpeg what it accepts."""
        name = _ALIASES.get(codec.lower(), codec.lower())
        known = re.findall(r"^ V\S{5} (\w\S*)", ffmpeg.ask(program, "-encoders"), re.MULTILINE)
        if codec.lower() == "av1" and name not in known:  # the ffmpeg that comes with sr on Windows lacks SVT-AV1
            name = "libaom-av1"
        if name not in known:
            hint = suggest(name, [*known, *_ALIASES])
            raise UsageError(
                f"unknown codec {codec!r}; " + (hint if len(hint) < 60 else "try libx264, libx265 or ffv1")
            )
        text = ffmpeg.ask(program, "-h", f"encoder={name}")
        formats = re.search(r"Supported pixel formats: (.*)", text)
        family = re.search(rf"^ V\S{{5}} {re.escape(name)} .*\(codec (\w+)\)", ffmpeg.ask(program, "-encoders"), re.M)
        return cls(
            name,
            tuple(formats[1].split()) if formats else (),
            frozenset(re.findall(r"^  -(\S+)", text, re.MULTILINE)),
            family[1] if family else name,
        )

    @property
    def is_hardware(self) -> bool:
        """Return whether the encoder runs on a graphics card, which may refuse a pixel format that it lists."""
        return self.name.endswith(tuple(_HARDWARE))

    @property
    def joinable(self) -> bool:
        """Return whether the encoder's packets can pass through NUT, which joining segments without re-encoding
        requires.
        """
        with av.open(io.BytesIO(), "w", "nut") as muxer:
            return self.codec in muxer.supported_codecs

    def arguments(
        self, program: str | None, settings: Settings, defaults: dict[str, str], pixels: float = 0
    ) -> list[str]:
        """Return ffmpeg's arguments for a high quality, overridden by `defaults` and then by the user's options.

        `pixels` is how many it is given in a second.
        """
        crf, options = settings.crf, {k: v for k, v in (defaults | settings.encoder_options).items() if k != "pix_fmt"}
        for key in options.keys() - self.own_options - {"q", "qscale", "tag"}:
            # Only a codec's options pass: another of ffmpeg's could add an input, an output or a filter.
            general = ffmpeg.ask(program, "-h", "full").partition("AVCodecContext AVOptions:")[2].partition("\n\n")[0]
            allowed = [*self.own_options, *re.findall(r"^  -(\S+) +\S+ +E..V", general, re.MULTILINE)]
            if key not in allowed:
                hint = suggest(key, sorted(allowed))
                raise UsageError(f"{self.name} has no option {key!r}" + (f"; {hint}" if len(hint) < 60 else ""))
        chosen = dict(_QUALITY.get(self.name, {}))
        knobs, level, others = next((each for end, each in _HARDWARE.items() if self.name.endswith(end)), ((), "", {}))
        is_amf_av1 = self.name == "av1_amf"  # its quantisers run to 255
        level = f"{crf:g}" if crf is not None and self.name.endswith(_LOWER_IS_BETTER) else level
        chosen |= others | dict.fromkeys(knobs, str(round(4 * float(level))) if is_amf_av1 else level)
        if self.name.endswith("_videotoolbox") and platform.machine() == "x86_64":  # only Apple silicon holds a quality
            chosen = {"b": str(round(_BITS_PER_PIXEL * pixels))}
        if _RATE_CONTROL & options.keys() - (set() if knobs else {"quality"}):
            chosen = {key: value for key, value in chosen.items() if key not in {*_RATE_CONTROL, *others}}
        if crf is not None and not self.name.endswith(_LOWER_IS_BETTER):
            knob = next((key for key in ("crf", "cq") if key in self.own_options), None)
            if knob is None:
                raise UsageError(f"{self.name} has no --crf; set its quality with --encoder-option")
            chosen[knob] = f"{crf:g}"
        words = [word for key, value in (chosen | options).items() for word in (f"-{key}:v:0", value)]
        return ["-c:v:0", self.name, *words]

    def nearest_format(self, pix_fmt: PixelFormat, allowed: tuple[str, ...] = ()) -> str:
        """Return the pixel format that loses least of `pix_fmt`.

        RGB that must be YUV takes 4:2:0, which all players read.
        """
        formats = allowed or self.formats or (pix_fmt.planar,)
        steps = (2, 2) if pix_fmt.family != "yuv" else pix_fmt.subsampling

        def loss(name: str) -> tuple[int, ...]:
            other = describe_format(name)
            if other is None or name.startswith(("pal", "mono", "xyz", "bayer")):
                return (9,)
            coarser = sum(a > b for a, b in zip(other.subsampling, steps, strict=True))
            return (
                other.family == "grey" and pix_fmt.family != "grey",
                other.family != pix_fmt.family,
                max(pix_fmt.depth - other.depth, 0),
                pix_fmt.alpha != other.alpha,
                coarser,
                other.depth,
                -other.subsampling[0] * other.subsampling[1],
                name.startswith("yuvj") != (self.name == "mjpeg"),
                name != pix_fmt.planar,
                bool(re.search(r"(4|5|8|444|555|565)(le|be|_byte)?$", name))
                and other.family == "rgb"
                and not re.search("24|48|64", name),
            )

        return min(formats, key=loss)
