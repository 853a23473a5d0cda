"""Score and time the repairs, the stabiliser and the interpolation, beside ffmpeg's filters."""

from pathlib import Path

import av
import numpy as np

from benchmarks import damage, footage, measure
from benchmarks.damage import Clip
from benchmarks.data import Data
from vsr_cli.arrays import floats

_ALONE = "--method", "lanczos", "--scale", 1, "--deinterlace", "off"
_PEERS = {
    "dirt": "tmedian",
    "scratches": "median=radius=2:radiusV=0:planes=1",
    "flicker": "deflicker",
    "weave": "deshake",
    "dropouts": "tmedian",
    "jitter": "atadenoise",
    "bleed": "chromashift=cbh=-2:crh=-2:cbv=-1:crv=-1",
    "crawl": "dedot",
    "shake": "deshake",
}
_MINTERPOLATE = "minterpolate=fps=50:mc_mode=aobmc:me_mode=bidir:vsbmc=1"


def read_clip(path: str) -> Clip:
    """Read each plane of a 4:2:0 video as an array of frames."""
    with av.open(path) as file:
        frames = [
            [np.frombuffer(bytes(p), np.uint8).reshape(p.height, -1)[:, : p.width] for p in frame.planes]
            for frame in file.decode(video=0)
        ]
    return [floats(plane) for plane in zip(*frames, strict=True)]


def write_clip(clip: Clip) -> str:
    """Write a clip as Y4M, and return the file's name."""
    _, height, width = clip[0].shape
    frames = (b"FRAME\n" + b"".join(footage.to_bytes(p).tobytes() for p in each) for each in zip(*clip, strict=True))
    Path("in.y4m").write_bytes(f"YUV4MPEG2 W{width} H{height} F25:1 Ip A1:1 C420jpeg\n".encode() + b"".join(frames))
    return "in.y4m"


def _by_sr(clip: Clip, *options: str) -> Clip:
    measure.sr_here("video", write_clip(clip), "-o", "out.y4m", *_ALONE, *options)
    return read_clip("out.y4m")


def _by_ffmpeg(clip: Clip, graph: str) -> Clip:
    """Filter a clip. Some filters lose frames at its ends, so the ends are repeated."""
    padding = "tpad=start=1:start_mode=clone:stop=1:stop_mode=clone," * (graph == "tmedian")
    measure.ffmpeg("-i", write_clip(clip), "-vf", padding + graph, "-fps_mode", "passthrough", "out.y4m")
    return read_clip("out.y4m")


def repairs_table(data: Data) -> None:
    """Print the dB of each kind of damage that is removed, and the PSNR of the worst clip that had none."""
    truths = [damage.grain(read_clip(footage.truth(clip)), np.random.default_rng(0)) for clip in data.held_out]
    measure.heading("Damage", "`sr`", "Undamaged", "ffmpeg", "Its filter")
    for kind, spoil in damage.KINDS.items():
        options, scores = ("--stabilise",) if kind == "shake" else ("--repair", kind), []
        for seed, truth in enumerate(truths):
            given = read_clip(write_clip(spoil(truth, np.random.default_rng(seed))))
            results = _by_sr(given, *options), _by_ffmpeg(given, _PEERS[kind])
            scores.append([damage.removed(kind, given, result, truth) for result in results])
        (ours, theirs), harm = np.mean(scores, 0), ""
        if kind not in ("weave", "shake"):
            pairs = (pair for truth in truths for pair in zip(_by_sr(truth, *options), truth, strict=True))
            error = max(np.square(result - footage.to_bytes(plane)).mean() for result, plane in pairs)
            harm = f"{10 * np.log10(255**2 / error):.0f}" if error else "unchanged"
        measure.row(kind, f"{ours:.1f}", harm, f"{theirs:.1f}", f"`{_PEERS[kind].split('=')[0]}`")


def interpolation_table(data: Data) -> None:
    """Drop every other frame, and print the PSNR of the first five that are made again."""
    scores, new = [], slice(1, 11, 2)
    for clip in data.held_out:
        truth = read_clip(footage.truth(clip))
        given = [plane[::2] for plane in truth]
        results = (
            _by_ffmpeg(given, "framerate=50:scene=100"),
            _by_ffmpeg(given, _MINTERPOLATE),
            _by_sr(given, "--interpolate", "2x"),
        )
        scores.append([footage.psnr(result[0][new], truth[0][new]) for result in results])
    measure.heading("Blending", "`minterpolate`", "`--interpolate`")
    measure.row(*np.mean(scores, 0))
