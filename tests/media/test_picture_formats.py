"""Every layout of PNG and TIFF, the newer formats, colour tags, and animations."""

import os
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageCms, ImageSequence, PngImagePlugin

from tests.clips import QUICK, SR, bars, ffmpeg
from vsr_cli.media.images.read import read_picture

pytestmark = pytest.mark.end_to_end
SAME = "--scale", 1, *QUICK
VALUES = np.random.default_rng(0).random((6, 8, 5))
RAMP = np.dstack([np.add.outer(np.linspace(0.1, 0.5, 64), np.linspace(0, k, 96)) for k in (0.1, 0.3, 0.4)])


def unit(name):
    pixels = read_picture(name).pixels
    return pixels / np.iinfo(pixels.dtype).max


def chunk(name, data):
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))


def write_png(name, samples, kind, depth, *chunks):
    bits = (samples.reshape(len(samples), -1, 1) >> np.arange(depth)[::-1]) & 1
    rows = b"".join(b"\0" + np.packbits(row.astype(np.uint8)).tobytes() for row in bits)
    header = chunk(b"IHDR", struct.pack(">2I5B", *samples.shape[1::-1], depth, kind, 0, 0, 0))
    body = header + b"".join(chunks) + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")
    Path(name).write_bytes(b"\x89PNG\r\n\x1a\n" + body)


PNGS = (
    [(0, d) for d in (1, 2, 4, 8, 16)] + [(3, d) for d in (1, 2, 4, 8)] + [(k, d) for k in (2, 4, 6) for d in (8, 16)]
)


@pytest.mark.parametrize(
    "kind, depth, keyed", [(*each, k) for each in PNGS for k in (False, True)[: 1 + (each[0] < 4)]]
)
def test_every_kind_of_png(sr, kind, depth, keyed):
    samples = np.rint(VALUES[..., : {2: 3, 4: 2, 6: 4}.get(kind, 1)] * (2**depth - 1)).astype(int)
    expected, chunks, hidden = samples / (2**depth - 1), [], (samples == samples[0, 0]).all(-1, keepdims=True)
    if kind == 3:
        palette = np.random.default_rng(1).integers(0, 256, (2**depth, 3), np.uint8)
        expected, chunks = palette[samples[..., 0]] / 255, [chunk(b"PLTE", palette.tobytes())]
    if keyed:
        key = bytes([255] * samples[0, 0, 0] + [0]) if kind == 3 else samples[0, 0].astype(">u2").tobytes()
        expected, chunks = np.dstack([expected, ~hidden]), [*chunks, chunk(b"tRNS", key)]
    write_png("in.png", samples, kind, depth, *chunks)
    sr("image", "in.png", "-o", "out.png", *SAME)
    seen = expected[..., -1] > 0.07 if keyed or kind > 3 else np.ones((6, 8), bool)
    np.testing.assert_allclose(unit("out.png")[seen], expected[seen], atol=1e-4)
    assert not keyed or not unit("out.png")[~seen, -1].any()


@pytest.mark.parametrize("bits", [1, 4, 8, 12, 16, 32])
@pytest.mark.parametrize(
    "photometric, planar, order", [("miniswhite", None, "<"), ("rgb", "contig", ">"), ("rgb", "separate", "<")]
)
def test_tiff_in_any_depth_and_layout(sr, bits, photometric, planar, order):
    kind = np.min_scalar_type(2**bits - 1) if bits > 1 or planar else bool
    values = np.rint(VALUES[..., : 3 if planar else 1] * (2**bits - 1)).astype(kind)
    stored = np.moveaxis(values, -1, 0) if planar == "separate" else values.squeeze()
    options = {"photometric": photometric, "planarconfig": planar, "bitspersample": bits}
    tifffile.imwrite("in.tif", stored, byteorder=order, extratags=[(274, "H", 1, 6)], **options)
    if not np.array_equal(tifffile.imread("in.tif"), stored):
        pytest.skip("this tifffile writes such a file wrongly")
    sr("image", "in.tif", "-o", "out.tif", *SAME)
    expected = np.rot90(values / (2**bits - 1), -1)
    np.testing.assert_allclose(unit("out.tif"), expected if planar else 1 - expected, atol=1e-4)


def test_tiffs_extra_samples(sr):
    values = np.rint((0.3 + 0.7 * VALUES) * 255).astype(np.uint8)
    tifffile.imwrite("two.tif", values, photometric="rgb", extrasamples=["unspecified", "unassalpha"])
    assert "1 extra channel" in sr("image", "two.tif", "-o", "two.png", *SAME).err
    np.testing.assert_array_equal(read_picture("two.png").pixels, values[..., [0, 1, 2, 4]])
    premultiplied = np.dstack([np.rint(values[..., :3] * (values[..., 3:4] / 255)), values[..., 3]]).astype(np.uint8)
    tifffile.imwrite("times.tif", premultiplied, photometric="rgb", extrasamples=["assocalpha"])
    np.testing.assert_allclose(read_picture("times.tif").pixels, values[..., :4], atol=2)


def test_an_unsupported_tiff_is_not_called_damaged(sr):
    tifffile.imwrite("in.tif", np.zeros((4, 4), np.complex64))
    assert "not supported" in sr("image", "in.tif", "-o", "out.tif", code=1).err


def test_a_tiff_is_enlarged_page_by_page(sr):
    with tifffile.TiffWriter("in.tif") as file:
        file.write(np.full((8, 12), 40, np.uint8))
        file.write(np.full((10, 6, 3), 30000, np.uint16), photometric="rgb")
    sr("image", "in.tif", "-o", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert [(page.shape, page.asarray().mean()) for page in file.pages] == [((16, 24), 40), ((20, 12, 3), 30000)]


@pytest.mark.parametrize("name", ["in.avif", "in.heic", "in.ppm", "in.jp2"])
def test_deep_pictures_keep_their_depth(sr, name):
    ten = np.rint(RAMP * 1023).astype(np.uint16)
    if name == "in.heic":
        pillow_heif.encode(
            "RGB;16", (96, 64), (ten << 6).tobytes(), name, quality=-1, chroma=444, matrix_coefficients=0
        )
    else:
        encoded = {
            "in.avif": lambda: imagecodecs.avif_encode(ten, 100, bitspersample=10),
            "in.jp2": lambda: imagecodecs.jpeg2k_encode(ten, bitspersample=10),
            "in.ppm": lambda: b"P6\n# ten bits\n96 64\n1023\n" + ten.astype(">u2").tobytes(),
        }
        Path(name).write_bytes(encoded[name]())
    sr("image", name, "-o", "out.png", *SAME)
    np.testing.assert_allclose(unit("out.png"), ten / 1023, atol=0.0012)
    sr("image", name, "-o", "out.avif", "--quality", 100, *SAME)
    np.testing.assert_allclose(unit("out.avif"), ten / 1023, atol=0.0015)


def test_a_tiled_heic_is_read_whole_or_its_decoder_is_named(sr, monkeypatch):
    image = Image.fromarray(np.uint8(RAMP * 255)).resize((192, 128))
    pillow_heif.from_pillow(image).save("in.heic", quality=90, tile_size=64)
    assert b"grid" in Path("in.heic").read_bytes()
    sr("image", "in.heic", "-o", "out.avif", *SAME)
    sr("video", "in.heic", "-o", "%d.png", *SAME)
    for name in "out.avif", "1.png":
        np.testing.assert_allclose(unit(name), np.asarray(image) / 255, atol=0.03)
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    assert '"heic" extra' in sr("image", "in.heic", "-o", "out.png", code=1).err


def test_gamma_and_primaries_are_carried_or_converted(sr):
    tags = PngImagePlugin.PngInfo()
    tags.add(b"gAMA", struct.pack(">I", 100_000))
    tags.add(b"cHRM", struct.pack(">8I", 31270, 32900, 30000, 60000, 64000, 33000, 15000, 6000))  # red and green swap
    tags.add(b"pHYs", struct.pack(">2IB", 1, 2, 0))
    write_png("in.png", np.tile([64, 0, 0], (8, 8, 1)), 2, 8, *(chunk(*each[:2]) for each in tags.chunks))
    sr("image", "in.png", "-o", "out.png", *QUICK)
    sr("image", "in.png", "-o", "out.bmp", *QUICK)
    with Image.open("in.png") as before, Image.open("out.png") as kept, Image.open("out.bmp") as converted:
        assert kept.info == before.info and kept.getpixel((4, 4)) == (64, 0, 0)
        assert converted.size == (32, 16) and converted.getpixel((4, 4)) == pytest.approx((0, 136, 0), abs=2)


def test_a_still_from_hdr_video_is_tagged_or_tone_mapped(sr):
    hdr = "format=yuv420p10le,geq=lum=440:cb=512:cr=512,setparams=color_primaries=bt2020:color_trc=smpte2084"
    ffmpeg(*bars(0.12), "-vf", hdr, "-c:v", "ffv1", "in.mkv")  # 45 cd/m², or 22% of reference white
    sr("image", "in.mkv", "--at", 0, "-o", "out.png", *QUICK)
    assert chunk(b"cICP", bytes([9, 16, 0, 1])) in Path("out.png").read_bytes()
    assert "tone-mapped" in sr("image", "out.png", "-o", "out.jpg", *SAME).err
    assert unit("out.jpg").mean() == pytest.approx(0.22 ** (1 / 2.2), abs=0.02)


def test_a_bmps_profile_is_kept(sr):
    profile, pixels = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(), bytes(48)
    header = struct.pack("<I2i2H6I16x4s48x4I", 124, 4, 4, 1, 24, 0, 48, 0, 0, 0, 0, b"DEBM", 0, 172, len(profile), 0)
    Path("in.bmp").write_bytes(struct.pack("<2sI4xI", b"BM", 186 + len(profile), 138) + header + pixels + profile)
    sr("image", "in.bmp", "-o", "out.png", *QUICK)
    assert read_picture("out.png").metadata.icc == profile


@pytest.mark.parametrize("source", ["webp", "png", "gif"])
@pytest.mark.parametrize(
    "command, target", [("video", "webp"), ("video", "apng"), ("image", "png"), ("denoise", "gif")]
)
def test_an_animation_keeps_its_delays_transparency_and_loop_count(sr, source, command, target):
    frames = [Image.new("RGBA", (48, 32)) for _ in range(3)]
    for index, frame in enumerate(frames):
        frame.paste("red", (16 * index, 8, 16 * index + 16, 24))
        frame.putpixel((16 * index + 14, 22), 0)  # a WebP of solid rectangles is marked as opaque
    options = {"lossless": True, "loop": 3 - (source == "gif"), "disposal": 2 if source == "gif" else 1}
    frames[0].save(f"in.{source}", save_all=True, append_images=frames[1:], duration=[100, 300, 200], **options)
    sr(command, f"in.{source}", "-o", f"out.{target}", *QUICK)
    with Image.open(f"out.{target}") as out:
        assert out.info["loop"] == 3 - (target == "gif")
        for index, frame in enumerate(ImageSequence.Iterator(out)):
            alpha = np.asarray(frame.convert("RGBA").resize((6, 4), Image.NEAREST))[1, ::2, 3]
            assert (alpha > 127).tolist() == [i == index for i in range(3)]
            assert frame.info["duration"] == pytest.approx([100, 300, 200][index], abs=1)
        assert index == 2


def test_libraries_print_nothing_of_their_own():
    write_png("in.png", np.zeros((4, 4, 3), int), 2, 16, chunk(b"sRGB", b"\x09"), chunk(b"gAMA", bytes(4)))
    write_png("k.png", np.ones((3, 3, 1), int), 0, 8, chunk(b"sRGB", b"\x09"))
    plain = {key: value for key, value in os.environ.items() if key != "SR_TRACEBACK"}
    command = [*SR, "image", "in.png", "-o", "out.png", "-m", "huber", "--blur", "k.png"]
    done = subprocess.run(command, capture_output=True, env=plain)
    assert (done.returncode, done.stderr) == (0, b"")
