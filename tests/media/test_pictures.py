"""Pictures as people have them."""

import os
from pathlib import Path

import cv2
import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

from tests.clips import QUICK
from tests.scenes import noisy, picture, psnr, shrink
from vsr_cli.media.images import read as picture_reader
from vsr_cli.sinks import picture as stills

pytestmark = pytest.mark.end_to_end

RGB = np.dstack([cv2.GaussianBlur(picture(32, 48, seed), (0, 0), 1.5) for seed in range(3)]).round().astype(np.uint8)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def opened(name, mode=None):
    with Image.open(name) as image:
        return np.asarray(image.convert(mode) if mode else image)


@pytest.mark.parametrize(
    "name, mode",
    [
        ("a.png", "RGB"),
        ("a.png", "P"),
        ("a.png", "1"),
        ("a.png", "LA"),
        ("a.JPG", "CMYK"),
        ("a.jpg", "L"),
        ("a.tif", "CMYK"),
        ("a.tif", "P"),
        ("a.webp", "RGBA"),
        ("a.bmp", "RGB"),
        ("a.gif", "P"),
    ],
)
def test_every_kind_looks_the_same(sr, name, mode):
    Image.fromarray(RGB).convert(mode).save(name)
    sr("image", name, "-o", "out.png", "--scale", 1, *QUICK)
    np.testing.assert_array_equal(opened("out.png", "RGB"), opened(name, "RGB"))


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "webp"])
@pytest.mark.parametrize("orientation", [3, 5, 6, 8])
def test_it_is_turned_upright_and_keeps_its_metadata(sr, suffix, orientation):
    exif = Image.Exif()
    exif.update({274: orientation, 272: "Model <1>", 34665: {36867: "2021:02:03 04:05:06"}})
    Image.fromarray(RGB).save(f"in.{suffix}", exif=exif.tobytes(), icc_profile=PROFILE, dpi=(300, 300))
    sr("image", f"in.{suffix}", "-o", f"out.{suffix}", "--scale", 1, *QUICK)
    with Image.open(f"in.{suffix}") as before, Image.open(f"out.{suffix}") as after:
        kept = after.getexif()
        assert (kept.get(274, 1), kept[272], kept.get_ifd(34665)[36867]) == (1, "Model <1>", "2021:02:03 04:05:06")
        assert after.info["icc_profile"] == PROFILE and (suffix == "webp" or round(after.info["dpi"][0]) == 300)
        assert np.abs(np.asarray(after, float) - np.asarray(ImageOps.exif_transpose(before))).mean() < 1.5
    sr("image", f"in.{suffix}", "-o", "bare.png", "--strip-metadata", *QUICK)
    with Image.open("bare.png") as bare:
        assert not bare.getexif() and not {"icc_profile", "dpi"} & bare.info.keys()


@pytest.mark.parametrize(
    "kind, gain, channels",
    [("u2", 257, 1), ("u2", 16, 1), ("u2", 257, 3), ("f4", 1 / 255, 3), ("f4", 40, 1), ("i2", -9, 1), (">u2", 200, 1)],
)
def test_deep_tiff_keeps_its_type_and_values(sr, kind, gain, channels):
    values = np.squeeze((noisy(RGB[..., :channels], 0.2) * gain).astype(kind))
    tifffile.imwrite(
        "in.tif",
        values,
        compression="lzw",
        photometric="rgb" if channels == 3 else "minisblack",
        byteorder=">" if kind[0] == ">" else None,
        resolution=(254, 254),
        iccprofile=PROFILE,
    )
    sr("image", "in.tif", "-o", "same.tif", "--scale", 1, *QUICK)
    with tifffile.TiffFile("same.tif") as file:
        np.testing.assert_allclose(file.asarray(), values, rtol=1e-5)
        assert (
            file.asarray().dtype.name == values.dtype.name
            and file.pages[0].resolution == (254, 254)
            and file.pages[0].iccprofile == PROFILE
        )


def test_twelve_bits_in_sixteen_are_restored_as_well_as_eight(sr):
    truth = picture(64, 64)
    low = noisy(shrink(truth, 2), 4).clip(0, 255)
    scores = []
    for name, gain, kind in ("8.png", 1, np.uint8), ("12.png", 4095 / 255, np.uint16):
        cv2.imwrite(name, np.rint(low * gain).astype(kind))
        sr("image", name, "-o", f"out{name}")
        scores.append(psnr(cv2.imread(f"out{name}", cv2.IMREAD_UNCHANGED) / gain, truth))
    assert scores[1] == pytest.approx(scores[0], abs=0.15)


def test_deep_png_keeps_its_bits_alpha_and_profile(sr):
    deep = np.random.default_rng(0).integers(9000, 65536, (20, 30, 4), np.uint16)
    tifffile.imwrite("in.tif", deep, photometric="rgb", extrasamples=["unassalpha"], iccprofile=PROFILE)
    sr("image", "in.tif", "-o", "a.png", "--scale", 1, *QUICK)
    sr("image", "a.png", "-o", "b.png", "--scale", 1, *QUICK)
    np.testing.assert_array_equal(imagecodecs.png_decode(Path("b.png").read_bytes()), deep)
    with Image.open("b.png") as image:
        assert image.info["icc_profile"] == PROFILE
    said = sr("image", "in.tif", "-o", "c.jpg", *QUICK).err
    assert "become uint8" in said and "over white" in said


@pytest.mark.parametrize("command", ["image", "denoise"])
def test_hidden_colour_does_not_bleed(sr, command):
    rgba = np.tile(np.uint8([255, 0, 255, 0]), (40, 40, 1))
    cv2.circle(rgba, (20, 20), 11, (0, 140, 0, 255), -1)
    Image.fromarray(rgba).save("in.png")
    sr(command, "in.png", "-o", "out.png")
    out = opened("out.png")
    assert np.abs(out[out[..., 3] > 0][:, :3] - [0, 140, 0]).max() <= 2
    assert out[..., 3].mean() == pytest.approx(rgba[..., 3].mean(), rel=0.02)


def test_what_cannot_be_kept_whole_is_refused(sr, monkeypatch):
    first, second = Image.fromarray(RGB), Image.fromarray(255 - RGB)
    for name in "pages.tif", "moving.png", "moving.webp", "moving.gif":
        first.save(name, save_all=True, append_images=[second])
        assert f"{name}: holds 2 " in sr("image", name, "-o", "out.jpg", code=1).err
    for name in "cut.png", "cut.jpg", "cut.tif", "cut.webp":
        first.save(name)
        Path(name).write_bytes(Path(name).read_bytes()[: os.path.getsize(name) * 3 // 4])
        assert f"sr: {name}: " in sr("image", name, "-o", "out.png", code=1).err
    tifffile.imwrite("nan.tif", np.float32([[1, np.nan]]))
    assert "not finite" in sr("image", "nan.tif", "-o", "out.tif", code=1).err
    Image.new("L", (9000, 1)).save("wide.png")
    assert "18000x2" in sr("image", "wide.png", "-o", "out.webp", code=1).err
    monkeypatch.setattr(picture_reader, "MOST_PIXELS", 1000)
    assert "9000x1 is past the limit" in sr("image", "wide.png", "-o", "out.png", code=1).err
    assert not list(Path().glob("*out*"))


def test_tiles_leave_no_seam(sr, monkeypatch):
    cv2.imwrite("in.png", noisy(picture(48, 600), 3).clip(0, 255).astype(np.uint8))
    sr("image", "in.png", "-o", "whole.png", "--scale", 2.5)
    monkeypatch.setattr(stills, "_TILE", 100)
    sr("image", "in.png", "-o", "tiled.png", "--scale", 2.5)
    assert np.abs(opened("tiled.png").astype(int) - opened("whole.png")).max() <= 1


def test_a_folder_of_pictures(sr):
    os.mkdir("in")
    for name in "a.png", "b.jpeg":
        Image.fromarray(RGB).save(f"in/{name}")
    sr("image", "in", "-o", "out", "--format", "webp", *QUICK)
    assert [opened(path).shape for path in sorted(Path("out").iterdir())] == [(64, 96, 3)] * 2
