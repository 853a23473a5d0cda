"""Sweeps: each kind of colour into each format, each pixel format, and repeated frames in each codec."""

import av
import numpy as np
import pytest

from tests.clips import QUICK, bars, decode, ffmpeg, plane
from vsr_cli.media.colour import Colour
from vsr_cli.media.output.containers import CONTAINERS, SEQUENCES
from vsr_cli.media.pixel_format import code_values, describe_format, working_format

PATCHES = "color=0xc03020:s=32x32:d=0.4[a];color=0x30d060:s=32x32:d=0.4[b];[a][b]hstack,format=rgb24"
COLOURS = {
    "full": "scale=out_range=pc,format=yuv420p,setparams=range=pc",
    "bt709": "scale=out_color_matrix=bt709,format=yuv420p,setparams=colorspace=bt709",
    "rgb": "format=bgr0",
    "grey": "format=gray,setparams=range=unknown",
}
FORMATS = {each: end for end, each in reversed(CONTAINERS.items())}
OUTPUTS = [*(f"out.{end}" for end in FORMATS.values()), *(f"%d.{end}" for end in SEQUENCES if len(end) == 3), "%d.webp"]


def patches(name):
    pixels = ffmpeg("-i", name, "-frames:v", 1, "-vf", "format=rgb24,scale=16:8:flags=area", "-f", "rawvideo", "-")
    return np.frombuffer(pixels, np.uint8).reshape(8, 16, 3)[4, [3, 12]].astype(int)


@pytest.mark.parametrize("kind", COLOURS)
@pytest.mark.parametrize("output", OUTPUTS)
def test_colour_looks_the_same_in_every_format(sr, kind, output):
    ffmpeg("-f", "lavfi", "-i", f"{PATCHES},{COLOURS[kind]}", "-c:v", "ffv1", "in.mkv")
    sr("video", "in.mkv", "-o", output, *QUICK)
    assert np.abs(patches(output) - patches("in.mkv")).max() <= 4


def test_standard_definition_that_grows_to_hd_without_tags_gets_hds_matrix(sr):
    ffmpeg("-f", "lavfi", "-i", f"{PATCHES},scale=640:16,format=yuv420p", "in.y4m")
    sr("video", "in.y4m", "-o", "out.y4m", *QUICK)
    ffmpeg("-i", "out.y4m", "-vf", "scale=in_color_matrix=bt709,format=rgb24", "-frames:v", 1, "shown.png")
    assert np.abs(patches("shown.png") - patches("in.y4m")).max() <= 3


def test_hdr_into_a_format_without_tags_warns(sr):
    ffmpeg(*bars(0.08), "-vf", "setparams=color_primaries=bt2020:color_trc=smpte2084", "in.mp4")
    assert "HDR" in sr("video", "in.mp4", "-o", "out.y4m", *QUICK).err
    assert sr("video", "in.mp4", "-o", "out.mkv", *QUICK).err == ""


def readable_formats():
    listed = (line.split() for line in ffmpeg("-pix_fmts").decode().partition("-----\n")[2].splitlines())
    return [name for flags, name, *_ in listed if flags.startswith("IO") and describe_format(name)]


def test_every_pixel_format_is_read_right():
    source = av.VideoFrame.from_ndarray(np.tile(np.uint8([[[200, 60, 30]], [[200, 60, 30]]]), (8, 16, 1)), "rgb24")
    for name in readable_formats():
        if not name.startswith(("mono", "pal", "rgb4", "bgr4", "rgb8", "bgr8", "yuvj")):  # dithered, or tagged apart
            frame, working = source.reformat(format=name), working_format(name)
            plain = source.reformat(format=working.planar)
            ours, expected = (code_values(each, working, (16, 16)) for each in (frame, plain))
            count = 1 if name.startswith("ya") else working.channels
            grey = name.startswith("ya") and [np.full((16, 16), 98 * working.unit(Colour()))]
            error = max(np.abs(a - 1.0 * b).max() for a, b in zip(ours[:count], grey or expected, strict=False))
            assert error / 2**working.depth < 0.04, name


@pytest.mark.parametrize("name", sorted({working_format(name).planar for name in readable_formats()}))
def test_every_working_format_reaches_the_output_unchanged(sr, name):
    ffmpeg(*bars(0.04, "32x32"), "-pix_fmt", name, "-c:v", "ffv1", "in.mkv")
    sr("video", "in.mkv", "-o", "out.mkv", "--codec", "ffv1", "--scale", 1, *QUICK)
    before, after = (decode(each)[0].to_ndarray(format="rgb24").astype(int) for each in ("in.mkv", "out.mkv"))
    assert np.abs(before - after).max() <= 2


@pytest.mark.parametrize("codec", ["libvpx", "libvpx-vp9"])
def test_webm_keeps_its_alpha(sr, codec):
    clear = "color=red:s=40x30:d=0.2,format=rgba,pad=80:60:20:15:black@0"
    ffmpeg("-f", "lavfi", "-i", clear, "-c:v", codec, "-auto-alt-ref", 0, "-pix_fmt", "yuva420p", "in.webm")
    sr("video", "in.webm", "-o", "out.webm", "--codec", codec, *QUICK)
    ffmpeg("-c:v", codec, "-i", "out.webm", "-vf", "alphaextract", "alpha.y4m")
    assert plane("alpha.y4m")[-1, [2, 60], [2, 80]] == pytest.approx([0, 255], abs=4)


@pytest.mark.parametrize("output", OUTPUTS[: len(FORMATS)])
def test_frames_that_repeat_exactly_last_as_long(sr, output):
    ffmpeg("-f", "lavfi", "-i", "color=0x303030:s=64x64:d=0.4", "-vf", "negate=enable='gt(n,7)'", "in.y4m")
    sr("video", "in.y4m", "-o", output, *QUICK)
    last = ["-map", "0:v:1"] * output.endswith("avif")
    ffmpeg("-i", output, *last, "-vf", "setpts=PTS-STARTPTS,fps=25", "-pix_fmt", "gray", "shown.y4m")
    changes = np.abs(np.diff(plane("shown.y4m").mean((1, 2))))
    assert changes.argmax() == 7


@pytest.mark.parametrize("output", ["out.avi", "out.mpg", "out.ogv"])
def test_a_cameras_odd_frame_rate_can_be_written(sr, output):
    ffmpeg(*bars(0.5, rate="1000000/33333"), "-c:v", "mjpeg", "in.avi")
    sr("video", "in.avi", "-o", output, *QUICK)
    assert len(decode(output)) == len(decode("in.avi"))
