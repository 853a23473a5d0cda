"""Enlarging each kind of source, beside Lanczos and the best of several plain ffmpeg chains."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import footage, measure
from benchmarks.data import Data

H264 = "-crf", "23"
MPEG2 = "-c:v", "mpeg2video", "-q:v", "3", "-flags", "+ilme+ildct"
WEAVE = "tinterlace=interleave_top,setfield=tff"
PRESETS = "fast", "default", "best"
CHAINS = {  # filters before and after Lanczos
    "Lanczos": ("null", "null"),
    "unsharp 0.5": ("null", "unsharp=5:5:0.5"),
    "unsharp 1.5": ("unsharp=5:5:0.8", "unsharp=5:5:0.7"),
    "hqdn3d, unsharp 1.5": ("hqdn3d=2,unsharp=5:5:0.8", "unsharp=5:5:0.7"),
    "spp": ("spp=4:4", "null"),
    "nlmeans": ("nlmeans=3:5:0:7", "null"),
}


@dataclass(frozen=True)
class Source:
    filters: str
    codec: tuple[str, ...] = H264
    scale: int = 2

    def make(self, truth: str) -> str:
        measure.ffmpeg("-i", truth, "-vf", self.filters, "-threads", 1, *self.codec, "source.mkv")
        return "source.mkv"


HALF = "scale=iw/2:ih/2"
SOURCES = {
    "Clean": Source(HALF, ("-c:v", "ffv1")),
    "H.264": Source(HALF),
    "Soft": Source(f"gblur=sigma=1.6:steps=4,{HALF}"),
    "Already enlarged": Source("scale=iw/4:ih/4,scale=2*iw:2*ih:flags=bilinear", ("-crf", "20")),
    "Noisy": Source(f"{HALF},noise=alls=14:allf=t", ("-crf", "20")),
    "Interlaced": Source(f"{HALF},{WEAVE}", MPEG2),
    "H.264, at 4x": Source("scale=iw/4:ih/4", scale=4),
}


def chain(source: Source, name: str) -> str:
    before, after = CHAINS[name]
    fields = "bwdif=send_field," * (WEAVE in source.filters)
    return f"{fields}{before},scale={source.scale}*iw:{source.scale}*ih:flags=lanczos+accurate_rnd,{after}"


def _scores(source: Source, clips: list[Path], presets: tuple[str, ...]) -> dict[str, list[tuple[float, float]]]:
    """Return each clip's PSNR and VMAF, by tool. VMAF is slow, so of ffmpeg's chains only the best by PSNR gets it."""
    psnrs, outputs = defaultdict(list), defaultdict(list)
    for number, clip in enumerate(clips):
        truth = footage.truth(clip, f"truth{number}.y4m")
        low, luma = source.make(truth), footage.luma(truth)
        for index, name in enumerate([*CHAINS, *presets]):
            output = f"{number}-{index}.y4m"
            if name in CHAINS:
                measure.ffmpeg("-i", low, "-vf", chain(source, name), "-fps_mode", "passthrough", output)
            else:
                measure.sr_here("video", low, "-o", output, "--scale", source.scale, "--preset", name, "--tune", "psnr")
            psnrs[name].append(footage.psnr(footage.luma(output), luma))
            outputs[name].append((output, truth))
    best = max(list(CHAINS)[1:], key=lambda name: np.mean(psnrs[name]))
    return {
        name: [(psnr, footage.vmaf(*pair)) for psnr, pair in zip(psnrs[name], outputs[name], strict=True)]
        for name in ("Lanczos", best, *presets)
    }


def _rows(title: str, clips: list[Path], kinds: list[str], presets: tuple[str, ...]) -> None:
    measure.heading(title, "Lanczos", "Best ffmpeg chain", *(f"`{name}`" for name in presets))
    for kind in kinds:
        scores = _scores(SOURCES[kind], clips, presets)
        plain, *others = (np.mean(per_clip, 0) for per_clip in scores.values())
        cells = ["{:+.2f} / {:+.1f}".format(*(mean - plain)) for mean in others]
        measure.row(kind, "{:.2f} / {:.1f}".format(*plain), f"{cells[0]} ({list(scores)[1]})", *cells[1:])


def table(data: Data) -> None:
    _rows("PSNR / VMAF", data.held_out, list(SOURCES), PRESETS)
    _rows("Two other clips", data.clips("temple", "coastguard"), ["H.264", "Soft", "Noisy", "Interlaced"], ("default",))
