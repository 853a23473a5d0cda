"""An output plays, and what it cannot keep is converted, or named before the work starts."""

import io
import struct
from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageCms, PngImagePlugin

from tests.clips import QUICK, as_shown, bars, codecs, decode, ffmpeg, tone
from vsr_cli.media.images import exif

NAME, LENS = "Åsa Ørn 李\0".encode(), b"Zoom 18-55mm\0"


def directory(order, at, entries):
    """Of (tag, type, count, bytes); the last may be a function of where its value will lie."""
    table, values, at = b"", b"", at + 6 + 12 * len(entries)
    for tag, kind, count, value in entries:
        value = value(at + len(values)) if callable(value) else value
        inline = len(value) <= 4
        field = value if inline else struct.pack(f"{order}I", at + len(values))
        table += struct.pack(f"{order}2HI4s", tag, kind, count or len(value), field)
        values += b"" if inline else value + bytes(len(value) % 2)
    return struct.pack(f"{order}H", len(entries)) + table + bytes(4) + values


def camera_exif(order="<", index=b"R98\0"):
    """With UTF-8 text, a maker note of absolute offsets, and an altitude of the wrong type."""

    def inner(*entries):
        return lambda at: directory(order, at, entries)

    note, colours = inner((0x95, 2, 0, LENS)), inner((1, 2, 0, index))
    camera_tags = inner((0x927C, 7, 0, note), (0xA001, 3, 1, b"\xff\xff"), (0xA005, 4, 1, colours))
    first = (274, 3, 1, struct.pack(f"{order}H", 6)), (315, 2, 0, NAME), (0x8769, 4, 1, camera_tags)
    main = directory(order, 8, [*first, (0x8825, 4, 1, inner((6, 2, 0, b"high\0")))])
    return b"Exif\0\0" + (b"II*\0\x08\0\0\0" if order == "<" else b"MM\0*\0\0\0\x08") + main


def exif_of(path):
    if path.endswith(".tif"):
        return Path(path).read_bytes()
    with Image.open(path) as image:
        return image.info["exif"].removeprefix(b"Exif\0\0")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("name", ["out.jpg", "out.png", "out.webp", "out.avif", "out.tif"])
def test_exif_is_carried_as_it_is(sr, order, name):
    Image.new("RGB", (48, 32), "teal").save("in.jpg", exif=camera_exif(order))
    said, kept = sr("image", "in.jpg", "-o", name, *QUICK).err, exif_of(name)
    assert NAME in kept and b"high" in kept
    assert "maker note" in said if name == "out.tif" else kept.index(LENS) == camera_exif(order).index(LENS) - 6
    with Image.open(name) as image:
        assert image.size == (64, 96) and image.getexif().get(274, 1) == 1
        assert image.getexif().get_ifd(exif.EXIF)[0xA001] == 0xFFFF


def test_a_tiff_hands_its_tags_on(sr):
    Image.new("RGB", (48, 32), "teal").save("in.jpg", exif=camera_exif(">"))
    sr("image", "in.jpg", "-o", "between.tif", *QUICK)
    sr("image", "between.tif", "-o", "out.jpg", *QUICK)
    assert NAME in exif_of("out.jpg") and exif.has(exif_of("out.jpg"), exif.EXIF, exif.INTEROP, 1)


@given(st.data())
def test_damaged_exif_is_no_error_and_never_grows(data):
    block = bytearray(camera_exif(data.draw(st.sampled_from("<>"))))
    for at in data.draw(st.lists(st.integers(10, len(block) - 1), max_size=8)):
        block[at] = data.draw(st.integers(0, 255))
    given = bytes(block[: data.draw(st.integers(6, len(block)))])
    assert len(exif.without_old_pixels(given) or b"") <= len(given) >= len(exif.marked_srgb(given) or b"")


@pytest.mark.parametrize(
    "name, converted", [("out.jpg", False), ("out.png", False), ("out.webp", True), ("out.bmp", True)]
)
def test_adobe_rgb_is_marked_or_converted(sr, name, converted):
    Image.new("RGB", (48, 32), (70, 170, 80)).save("in.jpg", exif=camera_exif(index=b"R03\0"))
    sr("image", "in.jpg", "-o", name, *QUICK)
    with Image.open(name) as image:
        assert (image.getpixel((5, 5))[0] < 25) == converted
        assert exif.marks_adobe_rgb(image.info.get("exif")) != converted


def test_a_gain_map_is_named_and_no_longer_announced(sr):
    xmp = b'<rdf:Description xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0" dc:title="Sea">'
    xmp += b"<Container:Directory><rdf:Seq>GainMap</rdf:Seq></Container:Directory></rdf:Description>"
    Image.new("RGB", (48, 32)).save("in.jpg", "MPO", save_all=True, append_images=[Image.new("L", (12, 8))], xmp=xmp)
    assert "gain map" in sr("image", "in.jpg", "-o", "out.jpg", *QUICK).err
    with Image.open("out.jpg") as image:
        assert image.info["xmp"] == b'<rdf:Description dc:title="Sea"></rdf:Description>'


def test_a_raw_file_is_not_its_preview(sr):
    with tifffile.TiffWriter("in.nef") as file:
        file.write(np.zeros((8, 8, 3), np.uint8), subfiletype=1, subifds=1)
        file.write(np.zeros((64, 64), np.uint16))
    assert "raw file" in sr("image", "in.nef", "-o", "out.png", code=1).err


def test_a_size_past_the_limit_is_refused_from_the_header(sr):
    Image.new("L", (5000, 5000)).save("in.png")
    Path("in.png").write_bytes(Path("in.png").read_bytes()[:200])  # decoding would find it cut off
    assert "40000x40000 is past the limit" in sr("image", "in.png", "-o", "out.png", "--scale", 8, code=1).err


def test_long_text_in_a_png_is_kept(sr):
    info = PngImagePlugin.PngInfo()
    info.add_text("History", "undo " * 700_000, zip=True)
    Image.new("RGB", (16, 16)).save("in.png", pnginfo=info)
    sr("image", "in.png", "-o", "out.png", *QUICK)
    with Image.open("out.png") as image:
        assert len(image.text["History"]) == 3_500_000


def test_each_picture_of_a_heic_is_kept_or_named(sr):
    pillow_heif = pytest.importorskip("pillow_heif")
    file = pillow_heif.from_pillow(Image.new("RGB", (48, 32), "grey"))
    file[0].info["nclx_profile"] = {
        "color_primaries": 9,
        "transfer_characteristics": 16,
        "matrix_coefficients": 9,
        "full_range_flag": 1,
    }
    file.add_from_pillow(Image.new("RGB", (48, 32), (40, 110, 150)))
    file.save("in.heic", primary_index=1)
    assert "holds 2 pictures" in sr("image", "in.heic", "-o", "out.jpg", *QUICK).err
    sr("image", "in.heic", "-o", "out.tif", *QUICK)
    with Image.open("out.jpg") as main, Image.open("out.tif") as both:
        assert main.getpixel((5, 5)) == pytest.approx((40, 110, 150), abs=6) and both.n_frames == 2


@pytest.mark.parametrize("source", ["in.webp", "in.avif", "webp.gif"])
@pytest.mark.parametrize("name", ["out.webp", "out.png"])
def test_an_animation_keeps_its_alpha_profile_and_plays(sr, source, name):
    frames = [Image.new("RGBA", (32, 24), (60 * n, 80, 160, 255)) for n in range(3)]
    for frame in frames:
        frame.paste((0, 0, 0, 0), (2, 2, 16, 22))
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    form = "AVIF" if source == "in.avif" else "WEBP"
    frames[0].save(source, form, save_all=True, append_images=frames[1:], duration=80, icc_profile=profile, loop=3)
    sr("video", source, "-o", name, *QUICK)
    with Image.open(name) as image:
        assert (image.n_frames, image.info["icc_profile"], image.convert("RGBA").getpixel((18, 24))[3]) == (
            3,
            profile,
            0,
        )
        assert image.info["loop"] == (0 if form == "AVIF" else 3)


@pytest.mark.parametrize("suffix", ["png", "jpg"])
def test_a_sequence_may_start_grey(sr, suffix):
    for number, (mode, colour) in enumerate([("L", 30), ("RGB", (30, 90, 200)), ("L", 220)]):
        Image.new(mode, (32, 24), colour).save(f"{number}.{suffix}")
    sr("video", f"%d.{suffix}", "-o", "out.mkv", *QUICK)
    colours = [frame.to_ndarray(format="rgb24")[4, 4] for frame in decode("out.mkv")]
    np.testing.assert_allclose(colours, [(30, 30, 30), (30, 90, 200), (220, 220, 220)], atol=5)


def test_an_mp4_has_what_televisions_play_unless_told_otherwise(sr):
    ffmpeg(*bars(), *tone(), "-c:v", "ffv1", "-pix_fmt", "yuv444p", "-c:a", "pcm_s24le", "in.mov")
    asked = "--pixel-format", "yuv444p", "--audio-codec", "alac"
    for name, options, wanted in (
        ("a.mp4", (), "yuv420p aac"),
        ("b.mp4", asked, "yuv444p alac"),
        ("c.mkv", (), "yuv444p pcm_s24le"),
    ):
        sr("video", "in.mov", "-o", name, *options, *QUICK)
        assert [decode(name)[0].format.name, *codecs(name, "audio")] == wanted.split()
    assert "--audio-codec nothing" in sr("video", "in.mov", "-o", "d.mp4", "--audio-codec", "nothing", code=2).err


@pytest.mark.parametrize(
    "codec, name, code", [("vp9", "out.ts", 2), ("rawvideo", "out.mov", 1), ("mpeg4", "out.ts", 0)]
)
def test_a_codec_plays_in_its_format_or_is_refused(sr, codec, name, code):
    ffmpeg(*bars(), "in.mp4")
    said = sr("video", "in.mp4", "-o", name, "--codec", codec, *QUICK, code=code).err
    assert "cannot hold" in said if code else np.abs(as_shown(name) - as_shown("in.mp4")).mean() < 4


def test_m2ts_has_its_longer_packets_and_sound_that_a_disc_player_takes(sr):
    ffmpeg(*bars(), *tone(), "in.mp4")
    sr("video", "in.mp4", "-o", "out.m2ts", *QUICK)
    assert set(Path("out.m2ts").read_bytes()[4::192]) == {0x47} and codecs("out.m2ts", "audio") == ["ac3"]


@pytest.mark.parametrize("name", ["out.gif", "out.apng", "out.mpg", "out%d.jpg"])
def test_the_shown_shape_survives_without_a_pixel_aspect(sr, name):
    ffmpeg(*bars(0.12), "-vf", "setsar=7/4", "in.mkv")
    sr("video", "in.mkv", "-o", name, *QUICK)
    frame = decode(name.replace("%d", "1"))[0]
    assert (frame.width, frame.height) == (336, 128)


@pytest.mark.parametrize("name, kept", [("out.mp4", True), ("out.mkv", True), ("out.mov", False)])
def test_a_cover_stays_a_cover(sr, name, kept):
    Image.new("RGB", (40, 40), "red").save("cover.png")
    ffmpeg(
        *bars(),
        *tone(),
        "-i",
        "cover.png",
        "-map",
        0,
        "-map",
        1,
        "-map",
        2,
        "-c:v:1",
        "copy",
        "-disposition:v:1",
        "attached_pic",
        "in.mp4",
    )
    assert ("cover" in sr("video", "in.mp4", "-o", name, *QUICK).err) != kept
    with av.open(name) as file:
        covers = [stream for stream in file.streams.video if stream.disposition & av.stream.Disposition.attached_pic]
        assert (len(file.streams.video), len(covers), len(file.streams.audio)) == (1 + kept, kept, 1)
        assert not kept or Image.open(io.BytesIO(bytes(next(file.demux(covers[0]))))).size == (40, 40)


@pytest.mark.parametrize("name", ["out.avi", "out.mkv", "out.ts"])
def test_the_date_of_a_recording_is_kept_or_named(sr, name):
    ffmpeg(*bars(), "-metadata", "creation_time=2003-08-09T10:11:12Z", "in.mov")
    said = sr("video", "in.mov", "-o", name, *QUICK).err
    with av.open(name) as file:
        assert "date" in said if name == "out.ts" else "2003-08-09" in " ".join(file.metadata.values())


def test_subtitle_files_go_with_their_video(sr):
    ffmpeg(*bars(), "film.mkv")
    for name in "film.srt", "film.sv.forced.ASS", "film2.srt", "out.srt":
        Path(name).write_text(name)
    assert "another out.srt" in sr("video", "film.mkv", "-o", "out.mp4", *QUICK).err
    assert {path.name: path.read_text() for path in Path().glob("out.*[Stt]")} == {
        "out.srt": "out.srt",
        "out.sv.forced.ASS": "film.sv.forced.ASS",
    }
    assert "--start" in sr("video", "film.mkv", "-o", "cut.mp4", "--start", 0.2, *QUICK).err
