"""Colour, depth and geometry come through."""

import re
import struct

import av
import numpy as np
import pytest
from av.sidedata.sidedata import Type

from tests.clips import QUICK, as_shown, banner, bars, decode, ffmpeg, plane, write_y4m

pytestmark = pytest.mark.end_to_end


def assert_looks_alike(source, result):
    assert np.abs(as_shown(source) - as_shown(result)).mean() < 3


@pytest.mark.parametrize(
    "name, options",
    [
        ("709.mp4", "-vf scale=out_color_matrix=bt709,setparams=colorspace=bt709:color_trc=bt709"),
        ("full.mp4", "-vf scale=out_range=pc,setparams=range=pc"),
        ("jpeg.avi", "-c:v mjpeg -pix_fmt yuvj422p"),
        ("dv.mkv", "-c:v ffv1 -pix_fmt yuv411p"),
        ("upside-down.avi", "-c:v rawvideo -pix_fmt bgr24"),
        ("packed.avi", "-c:v rawvideo -pix_fmt yuyv422"),
        ("deep.mkv", "-c:v png -pix_fmt rgb48be"),
        ("palette.gif", ""),
    ],
)
@pytest.mark.parametrize("output", ["out.mp4", "out.mkv --codec ffv1"])
def test_colours_look_the_same(sr, name, options, output):
    ffmpeg(*bars(0.12), *options.split(), name)
    sr("video", name, "-o", *output.split(), *QUICK)
    assert_looks_alike(name, output.split()[0])


def test_lossless_rgb_comes_back_exactly(sr):
    ffmpeg(*bars(0.12), "-c:v", "ffv1", "-pix_fmt", "bgr0", "in.mkv")
    sr("video", "in.mkv", "-o", "out.mkv", "--codec", "ffv1", "--scale", 1, *QUICK)
    np.testing.assert_array_equal(*(decode(p)[1].to_ndarray(format="rgb24") for p in ("in.mkv", "out.mkv")))


def test_the_guessed_matrix_is_written_down_when_the_guess_would_change(sr):
    ffmpeg(*bars(0.04, "400x300"), "in.mp4")
    for scale, matrix in (1.5, 2), (2, 6):
        sr("video", "in.mp4", "-o", "out.mp4", "--overwrite", "--scale", scale, *QUICK)
        assert decode("out.mp4")[0].colorspace == matrix


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv", "out.mkv --codec ffv1", "out.mp4 --codec hevc"])
def test_hdr_keeps_its_depth_tags_and_mastering_data(sr, output):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    tags = "format=yuv420p10le,setparams=colorspace=bt2020nc:color_primaries=bt2020:color_trc=smpte2084"
    ffmpeg(
        *bars(0.12),
        "-vf",
        tags,
        "-c:v",
        "libx265",
        "-x265-params",
        f"master-display={display}:max-cll=900,300",
        "in.mp4",
    )
    sr("video", "in.mp4", "-o", *output.split(), *QUICK)
    before, after = decode("in.mp4")[0], decode(output.split()[0])[0]
    assert (after.format.name, after.colorspace, after.color_primaries, after.color_trc) == ("yuv420p10le", 9, 9, 16)
    assert struct.unpack("2I", bytes(after.side_data[Type.CONTENT_LIGHT_LEVEL])) == (900, 300)
    ratios = [np.frombuffer(bytes(f.side_data[Type.MASTERING_DISPLAY_METADATA]), "i4")[:20] for f in (before, after)]
    np.testing.assert_allclose(*(r[::2] / r[1::2] for r in ratios), rtol=1e-4)


@pytest.mark.parametrize("turn", ["90", "180", "270", "0 -display_hflip", "90 -display_hflip", "90 -display_vflip"])
@pytest.mark.parametrize("output", ["out.mp4", "out.y4m"])
def test_turned_and_mirrored_video_is_shown_the_same_way(sr, turn, output):
    ffmpeg(*bars(0.12), "flat.mp4")
    ffmpeg("-display_rotation", *turn.split(), "-i", "flat.mp4", "-c", "copy", "in.mp4")
    sr("video", "in.mp4", "-o", output, *QUICK)
    assert_looks_alike("in.mp4", output)


def test_a_size_is_that_of_the_picture_as_shown(sr):
    ffmpeg(*bars(0.12), "flat.mp4")
    ffmpeg("-display_rotation", 90, "-i", "flat.mp4", "-c", "copy", "in.mp4")
    sr("video", "in.mp4", "-o", "out.y4m", "--size", "-1x288", *QUICK)
    assert plane("out.y4m").shape == (3, 288, 192)


@pytest.mark.parametrize("options", ["-o out.mp4", "-o out.mkv --codec ffv1", "-o out.mp4 --size 256x128"])
def test_the_displayed_shape_is_kept(sr, options):
    ffmpeg(*bars(0.12), "-vf", "setsar=32/27", "in.mp4")
    sr("video", "in.mp4", *options.split(), *QUICK)
    with av.open(options.split()[1]) as file:
        video = file.streams.video[0]
        coded = video.codec_context
        assert float(video.sample_aspect_ratio) * coded.width / coded.height == pytest.approx(16 / 9)


@pytest.mark.parametrize("method", ["lanczos", "huber", "fuse"])
@pytest.mark.parametrize("layout, siting, offset", [("420mpeg2", "left", 0), ("420jpeg", "center", 0.5)])
def test_chroma_stays_on_its_luma(sr, method, layout, siting, offset):
    def spot(step, across, down):
        y, x = np.mgrid[:48:step, :64:step]
        return np.tile(100 + 100 * np.exp(-((x + across - 30) ** 2 + (y + down - 22) ** 2) / 60), (3, 1, 1))

    write_y4m("in.y4m", spot(1, 0, 0), *[spot(2, offset, 0.5)] * 2, layout=layout)
    sr("video", "in.y4m", "-o", "out.mkv", "--codec", "ffv1", "--scale", 3, "--method", method)
    assert re.search(rf"[( ]{siting}\), 192x144", banner("out.mkv"))
    luma, chroma = (np.maximum(plane("out.mkv", i)[1] - 115, 0) for i in (0, 1))
    centres = [np.array([np.average(axis, weights=p) for axis in np.indices(p.shape)]) for p in (luma, chroma)]
    np.testing.assert_allclose(centres[0], [22 * 3 + 1, 30 * 3 + 1], atol=0.15)
    np.testing.assert_allclose(2 * centres[1] + [0.5, offset], centres[0], atol=0.25)


@pytest.mark.parametrize("output", ["out.y4m", "out.mp4", "out.webm", "out.mkv --codec ffv1"])
def test_grey_values_stay_as_they_are(sr, output):
    write_y4m("in.y4m", np.repeat(np.float32([5, 100, 250]), 32 * 32).reshape(3, 32, 32))
    sr("video", "in.y4m", "-o", *output.split(), *QUICK)
    np.testing.assert_allclose(plane(output.split()[0]).mean((1, 2)), [5, 100, 250], atol=1)


def test_transparency_is_kept_where_it_can_be(sr):
    ffmpeg(*bars(0.12), "-vf", "format=yuva444p,geq=lum='lum(X,Y)':a='255*gt(X,47)'", "-c:v", "ffv1", "in.mkv")
    sr("video", "in.mkv", "-o", "out.mkv", "--codec", "ffv1", *QUICK)
    alpha = plane("out.mkv", 3)
    assert alpha[..., :90].max() == 0 and alpha[..., 102:].min() == 255
    assert "transparency" in sr("video", "in.mkv", "-o", "out.mp4", *QUICK).err


@pytest.mark.parametrize("scale, size", [(1, (36, 52)), (1.5, (54, 78)), (2.67, (94, 136)), (8, (280, 408))])
def test_odd_sizes_are_padded_for_the_encoder(sr, scale, size):
    ffmpeg(*bars(0.12), "-vf", "scale=51:35", "-c:v", "ffv1", "in.mkv")
    sr("video", "in.mkv", "-o", "out.mp4", "--scale", scale)
    assert plane("out.mp4").shape == (3, *size)
