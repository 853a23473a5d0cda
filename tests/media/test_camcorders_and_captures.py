"""What cameras, capture cards and editors leave in and beside a file is carried, or else named."""

import io
import json
import os
import struct
import subprocess
import sys
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image, ImageCms, IptcImagePlugin, PngImagePlugin

from tests.clips import FFMPEG, QUICK, bars, decode, ffmpeg, plane, tone, write_y4m
from tests.scenes import pan
from vsr_cli import processes
from vsr_cli.sinks import join

AS_IT_IS = *QUICK, "--scale", 1, "--overwrite"
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
SIGN = (
    "[Script Info]\nScriptType: v4.00+\nPlayResX: 640\nPlayResY: 480\n\n"
    "[Events]\nFormat: Layer, Start, End, Style, Text\n"
    "Dialogue: 0,0:00:00.00,0:00:01.00,Default,"
    "{\\pos(200,120)\\move(100,50,300,60,10,90)\\clip(2,m 200 100 l 240 140)}Exit 12\n"
)


def created(path):
    with av.open(path) as file:
        return file.metadata["creation_time"][:19]


def pixel_aspect(path):
    with av.open(path) as file:
        return file.streams.video[0].sample_aspect_ratio or 1


def test_the_date_inside_dv_is_carried(sr):
    date = "-metadata", "creation_time=1999-12-31T23:58:07Z"
    ffmpeg(*bars(0.12, "720x576"), "-pix_fmt", "yuv420p", *date, "in.dv")
    ffmpeg("-i", "in.dv", "-c", "copy", "-map_metadata", -1, "in.avi")
    sr("video", "in.avi", "-o", "out.mkv", *AS_IT_IS, "--deinterlace", "off")
    assert created("out.mkv") == "1999-12-31T23:58:07"


def test_the_date_inside_avchd_is_carried_in_utc(sr):
    body = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM" + bytes.fromhex("02 182a201203 1909081522")
    data = ffmpeg(*bars(), "-bf", 0, "-f", "h264", "-")
    at = data.index(b"\0\0\1\x65")
    Path("in.h264").write_bytes(data[:at] + b"\0\0\1\6\5" + bytes([len(body)]) + body + b"\x80" + data[at:])
    sr("video", "in.h264", "-o", "out.mp4", *AS_IT_IS)
    assert created("out.mp4") == "2012-03-09T13:15:22"


def test_telemetry_is_carried_or_named(sr):
    Path("t.srt").write_text("1\n00:00:00,000 --> 00:00:00,300\nposition\n")
    ffmpeg(*bars(), "-i", "t.srt", "-c:s", "mov_text", "-timecode", "01:00:00:00", "in.mp4")
    Path("in.mp4").write_bytes(Path("in.mp4").read_bytes().replace(b"tx3g", b"gpmd").replace(b"sbtl", b"meta"))
    said = sr("video", "in.mp4", "-o", "out.mkv", *AS_IT_IS).err
    assert "(gpmd) does not fit" in said and said.count("dropped") == 1


def test_a_second_video_track_is_named_and_can_be_chosen(sr):
    ffmpeg(*bars(), *bars(size="64x48"), "-map", 0, "-map", 1, "in.mkv")
    assert "--video-track" in sr("video", "in.mkv", "-o", "front.mkv", *QUICK).err
    sr("video", "in.mkv", "-o", "rear.y4m", "--video-track", 2, *QUICK)
    assert (decode("front.mkv")[0].width, decode("rear.y4m")[0].width) == (192, 128)
    assert "it has 2" in sr("video", "in.mkv", "-o", "no.mkv", "--video-track", 3, code=1).err


def test_an_encrypted_file_is_called_that(sr):
    key = "-encryption_scheme", "cenc-aes-ctr", "-encryption_key", "ab" * 16, "-encryption_kid", "cd" * 16
    ffmpeg(*bars(), *key, "in.mp4")
    for options in [], ["--salvage"]:
        assert "in.mp4: is encrypted" in sr("video", "in.mp4", "-o", "out.mp4", *options, code=1).err


@pytest.mark.parametrize("suffix", ["png", "tga", "exr", "sgi"])
def test_any_pictures_can_be_a_sequence(sr, suffix):
    for number in 1, 2:
        Image.new("RGB", (32, 24), (200, 100, 50)).save(f"{number}.png", icc_profile=PROFILE)
    linear = ["-vf", "format=gbrp16le,lutrgb=r=gammaval(2.2):g=gammaval(2.2):b=gammaval(2.2),format=gbrpf32le"]
    ffmpeg("-i", "%d.png", *linear * (suffix == "exr"), f"in%d.{suffix}")
    sr("video", "%d.png" if suffix == "png" else f"in%d.{suffix}", "-o", "out.nut", *AS_IT_IS)
    assert [frame.to_ndarray(format="rgb24")[9, 9] for frame in decode("out.nut")] == [
        pytest.approx([200, 100, 50], abs=3)
    ] * 2


@pytest.mark.parametrize("depth", ["half", "float"])
@pytest.mark.parametrize("layout", ["grayf32le", "gbrpf32le", "gbrapf32le"])
def test_linear_light_is_given_a_gamma_and_alpha_is_not(sr, layout, depth):
    planes = {"grayf32le": 1, "gbrpf32le": 3, "gbrapf32le": 4}[layout]
    samples = np.full((2, planes, 24, 30), 0.25, "<f4")
    samples[:, 3:] = 0.5
    samples.tofile("linear.raw")
    ffmpeg("-f", "rawvideo", "-pix_fmt", layout, "-s", "30x24", "-i", "linear.raw", "-format", depth, "in%d.exr")
    sr("video", "in%d.exr", "-o", "out.nut", *AS_IT_IS)
    shown = decode("out.nut")[1].to_ndarray(format="rgba")
    # The format's light is multiplied by alpha. Only newer releases of ffmpeg do that when they write it.
    stored = decode("in1.exr")[0]
    light = np.frombuffer(stored.planes[0], f"<f{stored.format.components[0].bits // 8}")[0]
    alpha = 0.5 if planes == 4 else 1
    assert shown[..., :3] == pytest.approx(255 * float(light / alpha) ** (1 / 2.2), abs=2)
    assert shown[..., 3] == pytest.approx(255 * alpha, abs=2)


def test_transparency_that_cannot_be_kept_is_laid_over_white(sr):
    for number in 1, 2:
        sticker = Image.new("RGBA", (64, 48))
        sticker.paste((200, 0, 0, 255), (24, 16, 40, 32))
        sticker.save(f"{number}.png")
    assert "over white" in sr("video", "%d.png", "-o", "out.mp4", *QUICK).err
    shown = decode("out.mp4")[0].to_ndarray(format="rgb24")
    assert shown[:8].min() > 248 and shown[48, 64, 1] < 40


@pytest.mark.parametrize("kind", ["dither", "scanlines"])
def test_dither_and_scanlines_are_not_combing(sr, kind):
    frames = pan(24, 64, 96, speed=(0, 2))
    if kind == "dither":
        frames = np.where(frames + 60 * (np.indices((64, 96)).sum(0) % 2) > 160, 230.0, 40.0)
    else:
        frames = frames.repeat(2, 1) * np.resize([[1], [0.5]], (128, 1))
    write_y4m("raw.y4m", frames)
    ffmpeg("-i", "raw.y4m", "-c:v", "rawvideo", "in.nut")
    assert sr("video", "in.nut", "-o", "out.y4m", *AS_IT_IS).err == ""
    np.testing.assert_array_equal(plane("out.y4m"), plane("raw.y4m"))


def test_a_capture_that_states_no_shape_is_4_to_3(sr):
    ffmpeg(*bars(0.08, "720x480"), "-vf", "setsar=0", "-c:v", "huffyuv", "in.avi")
    sr("video", "in.avi", "-o", "out.mp4", *AS_IT_IS)
    sr("video", "in.avi", "-o", "wide.mp4", "--aspect", "16:9", *AS_IT_IS)
    assert float(pixel_aspect("wide.mp4")) == pytest.approx(32 / 27)
    sr("video", "in.avi", "-o", "square.mp4", "--size", "800x600", "--square-pixels", *QUICK)
    assert (float(pixel_aspect("out.mp4")), pixel_aspect("square.mp4")) == (pytest.approx(8 / 9), 1)
    assert "4:3" in sr("video", "in.avi", "-o", "no.mp4", "--aspect", "wide", code=2).err


def test_square_pixels_stay_exactly_square(sr):
    ffmpeg(*bars(0.08, "642x362"), "in.mp4")
    sr("video", "in.mp4", "-o", "out.mp4", *AS_IT_IS)
    assert pixel_aspect("out.mp4") == 1


def test_placed_subtitles_follow_a_crop_inside_the_file_and_beside_it(sr):
    Path("in.ass").write_text(SIGN, encoding="utf-16")
    Path("inner.ass").write_text(SIGN)
    ffmpeg(*bars(size="320x240"), "-i", "inner.ass", "-c:s", "copy", "in.mkv")
    sr("video", "in.mkv", "-o", "out.mkv", "--crop", "240x200+40+20", *AS_IT_IS)
    for script in ffmpeg("-i", "out.mkv", "-c", "copy", "-f", "ass", "-"), Path("out.ass").read_bytes():
        assert b"PlayResX: 480" in script and b"PlayResY: 400" in script
        assert rb"{\pos(120,80)\move(20,10,220,20,10,90)\clip(2,m 40 20 l 80 60)}Exit 12" in script


def test_subtitles_that_count_frames_follow_the_rate(sr):
    ffmpeg(*bars(), "in.mkv")
    Path("in.sub").write_text("{2}{8}Room 101\n")
    Path("in.en.sub").write_text(stated := "{1}{1}25.000\n{2}{8}Hello\n")
    sr("video", "in.mkv", "-o", "out.mkv", "--interpolate", "2x", *AS_IT_IS)
    assert (Path("out.sub").read_text(), Path("out.en.sub").read_text()) == ("{4}{16}Room 101\n", stated)


def test_side_files_never_multiply_or_stray(sr):
    for name in "film", "film.II":
        ffmpeg(*bars(0.08), f"{name}.mkv")
        Path(f"{name}.en.srt").write_text(name)
    for _ in range(2):
        sr("video", "film.mkv", "-o", "film.large.mkv", *AS_IT_IS)
    assert sorted(path.name for path in Path().glob("film.large*")) == ["film.large.en.srt", "film.large.mkv"]


def test_side_files_are_published_with_the_video_or_not_at_all(sr, monkeypatch):

    def fail(*_, **__):
        raise OSError(28, "No space left on device")

    ffmpeg(*bars(0.08), "in.mkv")
    Path("in.srt").write_text("words")
    monkeypatch.setattr(join, "publish", fail)
    sr("video", "in.mkv", "-o", "out.mkv", *AS_IT_IS, code=1)
    assert not list(Path().glob("out.*"))


@pytest.mark.parametrize("suffix", ["jpg", "tif", "png"])
def test_iptc_is_carried_or_named(sr, suffix):
    record = b"\x1c\x02\x78\0\x05Beach"
    segment = b"Photoshop 3.0\x008BIM\4\4\0\0" + struct.pack(">I", len(record)) + record
    Image.new("RGB", (32, 24)).save("in.jpg", extra=b"\xff\xed" + struct.pack(">H", len(segment) + 2) + segment)
    assert ("IPTC" in sr("image", "in.jpg", "-o", f"out.{suffix}", *QUICK).err) == (suffix == "png")
    if suffix != "png":
        sr("image", f"out.{suffix}", "-o", "again.jpg", *QUICK)
        assert IptcImagePlugin.getiptcinfo(Image.open(io.BytesIO(Path("again.jpg").read_bytes()))) == {
            (2, 120): b"Beach"
        }


def test_xmp_describes_the_new_pixels(sr):
    packet = (
        b"""<a exif:PixelXDimension="%d" GPano:CroppedAreaTopPixels='%d'><tiff:ImageLength>%d</tiff:ImageLength></a>"""
    )
    Image.new("RGB", (32, 24)).save("in.jpg", xmp=packet % (32, 5, 24))
    sr("image", "in.jpg", "-o", "out.jpg", "--scale", 3, *QUICK)
    assert packet % (96, 15, 72) in Path("out.jpg").read_bytes()


def test_a_second_picture_in_an_mpo_is_named(sr):
    Image.new("RGB", (32, 24)).save("in.jpg", "MPO", save_all=True, append_images=[Image.new("RGB", (32, 24))])
    assert "2 views" in sr("image", "in.jpg", "-o", "out.jpg", *QUICK).err


@pytest.mark.parametrize("suffix, black", [("png", 16), ("tif", 0)])
def test_a_narrow_range_png_keeps_its_black(sr, suffix, black):
    (chunks := PngImagePlugin.PngInfo()).add(b"cICP", bytes([1, 13, 0, 0]))
    Image.new("RGB", (32, 24), (16,) * 3).save("in.png", pnginfo=chunks)
    sr("image", "in.png", "-o", f"out.{suffix}", *QUICK)
    data = Path(f"out.{suffix}").read_bytes()
    assert Image.open(io.BytesIO(data)).getpixel((5, 5))[0] == black and (b"cICP\1\x0d\0\0" in data) == bool(black)


@pytest.mark.skipif(os.name != "posix", reason="a script stands in for ffmpeg")
def test_a_card_gets_a_quality_and_a_pixel_format_that_it_takes(sr):
    Path("card").write_text(f"""#!{sys.executable}
import os, sys
words = sys.argv
if "h264_nvenc" in words:
    assert "-cq:v:0" in words and "format=yuv420p" in " ".join(words)
    for option in "-cq:v:0", "-rc:v:0":
        del words[words.index(option) : words.index(option) + 2]
os.execv({FFMPEG!r}, [word if word != "h264_nvenc" else "libx264" for word in words])
""")
    Path("card").chmod(0o755)
    if b"h264_nvenc" not in subprocess.check_output([FFMPEG, "-v", "error", "-encoders"]):
        pytest.skip("this ffmpeg has no NVENC")
    ffmpeg(*bars(), *tone(), "-pix_fmt", "yuv444p", "in.mkv")
    said = sr("video", "in.mkv", "-o", "out.mkv", "--ffmpeg", "./card", "--codec", "h264_nvenc", *QUICK)
    assert "refuses yuv444p" in said.err and decode("out.mkv")[0].format.name == "yuv420p"
    assert "graphics card" in sr("video", "in.mkv", "-o", "no.mkv", "--codec", "h264_vaapi", code=2).err


def test_a_crash_in_a_batch_costs_only_its_file(sr, monkeypatch):
    for name in "abc":
        Image.new("RGB", (8, 8)).save(f"{name}.png")
    program = """
import os
from vsr_cli.cli.main import work
from vsr_cli.jobs import batch
run = batch.run_image
batch.run_image = lambda *given: os._exit(139) if given[2].input == "b.png" else run(*given)
work()
"""
    monkeypatch.setattr(processes, "_COMMAND", (sys.executable, "-c", program))
    said = sr("image", "a.png", "b.png", "c.png", "-o", "out/", "--report", "report.json", *QUICK, code=1)
    assert said.err.startswith("sr: b.png: sr crashed") and sorted(os.listdir("out")) == ["a.png", "c.png"]
    assert [file["status"] for file in json.loads(Path("report.json").read_text())["files"]] == [
        "done",
        "failed",
        "done",
    ]
