"""Deinterlacing, inverse telecine and cropping."""

import json
import subprocess
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.clips import QUICK, SR, bars, beep_at, beep_time, decode, ffmpeg, plane, times, write_y4m
from tests.scenes import noisy, pan, picture, psnr, shrink
from vsr_cli.estimate.fields import FieldMatches
from vsr_cli.planning import stored
from vsr_cli.sources.cadence import CODES, analyse, codes_of

FILM = pan(24, 64, 96, speed=(0.6, 1.9)).round().clip(0, 255)
OTHER = pan(24, 64, 96, seed=5, speed=(1.1, 0.9)).round().clip(0, 255)
VIDEO = shrink(pan(16, 128, 160, speed=(0.9, 2.3)), 2).round()
LOSSLESS = "--scale", 1, "--codec", "ffv1", *QUICK
FUSION = "--deinterlacer", "fusion"


def pulled_down(frames, pattern=(2, 3)):
    return [frame for i, frame in enumerate(frames) for _ in range(pattern[i % len(pattern)])]


def woven(fields, order="tff"):
    frames = np.array(fields[: len(fields) // 2 * 2 : 2])
    frames[:, int(order == "tff") :: 2] = np.array(fields[1::2])[:, int(order == "tff") :: 2]
    return frames


def disc(fields, order="tff", *options, flag=None, name="in.mkv"):
    write_y4m("woven.y4m", woven(fields, order))
    source = "-r", "30000/1001", "-i", "woven.y4m"
    ffmpeg(*source, *options, "-vf", f"setfield={flag or order}", "-c:v", "ffv1", name)


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize("preset, gain", [("default", 2.5), ("fast", 1.5)])
def test_fusion_beats_bwdif(sr, order, preset, gain):
    disc(list(VIDEO), order)
    sr("video", "in.mkv", "-o", "bwdif.mkv", *LOSSLESS)
    sr("video", "in.mkv", "-o", "out.mkv", "--scale", 1, "--codec", "ffv1", "-p", preset)
    assert psnr(plane("out.mkv"), VIDEO) > psnr(plane("bwdif.mkv"), VIDEO) + gain


@pytest.mark.parametrize("form", ["yuv420p", "yuv411p", "yuv422p10le"])
def test_every_plane_gains_and_segments_agree(sr, monkeypatch, form):
    write_y4m("full.y4m", VIDEO, 64 + VIDEO / 2, 255 - VIDEO, layout="444")
    ffmpeg("-i", "full.y4m", "-vf", "crop=76:62", "-pix_fmt", form, "-c:v", "ffv1", "truth.mkv")
    ffmpeg("-i", "truth.mkv", "-vf", "tinterlace=interleave_bottom", "-c:v", "ffv1", "in.mkv")
    sr("video", "in.mkv", "-o", "bwdif.mkv", *LOSSLESS)
    sr("video", "in.mkv", "-o", "whole.mkv", *LOSSLESS, *FUSION)
    monkeypatch.setattr(stored, "_LONGEST", 4)
    sr("video", "in.mkv", "-o", "parts.mkv", *LOSSLESS, *FUSION)
    for index in range(3):
        truth = plane("truth.mkv", index)
        assert psnr(plane("whole.mkv", index), truth, 2) > psnr(plane("bwdif.mkv", index), truth, 2) + 0.3
        np.testing.assert_array_equal(plane("parts.mkv", index), plane("whole.mkv", index))


def test_best_beats_the_default_on_fields(sr):
    truth, scores = pan(12, 192, 256), []
    disc(list(shrink(truth, 2)), name="tape.mkv")
    ffmpeg("-i", "tape.mkv", "-c:v", "mpeg2video", "-q:v", 4, "-flags", "+ilme+ildct", "in.mkv")
    for preset in "default", "best":
        sr("video", "in.mkv", "-o", f"{preset}.y4m", "--preset", preset, "--tune", "psnr")
        scores.append(psnr(plane(f"{preset}.y4m"), truth))
    assert scores[1] > scores[0]


def test_a_still_caption_does_not_twitter_and_a_cut_leaves_no_ghost(sr):
    fields = np.concatenate([FILM[:9], OTHER[:9]])
    fields[:, 44:60] = 20
    fields[:, 48:57:4, 10:80] = 230  # lines that only one field has
    disc(list(fields))
    sr("video", "in.mkv", "-o", "out.mkv", "--scale", 1, "--codec", "ffv1")
    result = plane("out.mkv")
    assert np.abs(np.diff(result[:, 46:58, 14:76], axis=0)).mean() < 3
    sr("video", "in.mkv", "-o", "bwdif.mkv", *LOSSLESS)
    for i in 8, 9:
        assert psnr(result[i, :44], fields[i, :44]) > psnr(plane("bwdif.mkv")[i, :44], fields[i, :44]) + 0.8


def test_huber_is_given_the_fields_as_they_were_sampled(sr):
    disc(list(VIDEO))
    sr("video", "in.mkv", "-o", "bwdif.mkv", *LOSSLESS)
    sr("video", "in.mkv", "-o", "out.mkv", "--scale", 1, "--codec", "ffv1", "-m", "huber")
    assert psnr(plane("out.mkv"), VIDEO) > psnr(plane("bwdif.mkv"), VIDEO) + 1


def test_one_frame_for_every_two_fields(sr):
    disc(list(VIDEO))
    sr("video", "in.mkv", "-o", "all.mkv", *LOSSLESS, *FUSION)
    sr("video", "in.mkv", "-o", "half.mkv", *LOSSLESS, *FUSION, "--deinterlace-rate", "frame")
    np.testing.assert_array_equal(plane("half.mkv"), plane("all.mkv")[::2])
    np.testing.assert_array_equal(times("half.mkv"), times("in.mkv"))


def test_a_small_flagged_clip_is_deinterlaced(sr):
    ffmpeg(*bars(1, "160x120", 50), "-vf", "tinterlace=interleave_top,setfield=tff", "-flags", "+ilme+ildct", "in.ts")
    sr("video", "in.ts", "-o", "out.mkv", *QUICK)
    assert len(decode("out.mkv")) == 50


@pytest.mark.parametrize("order, flag", [("tff", "tff"), ("bff", "bff"), ("bff", "tff"), ("tff", "prog")])
@pytest.mark.parametrize("phase", range(5))
def test_telecine_in_any_phase_gives_the_film_back(sr, monkeypatch, order, flag, phase):
    monkeypatch.setattr(stored, "_LONGEST", 7)
    disc(pulled_down(FILM)[phase:], order, flag=flag)
    sr("video", "in.mkv", "-o", "out.mkv", *LOSSLESS)
    result = plane("out.mkv")
    first = int(np.abs(FILM - result[1]).mean((1, 2)).argmin())
    assert first + len(result) >= len(FILM) and first <= 3
    np.testing.assert_array_equal(result[1:-1], FILM[first:][: len(result) - 2])
    np.testing.assert_allclose(np.diff(times("out.mkv"))[1:-1], 1001 / 24000, atol=0.0015)


def test_shifted_fields_are_woven_at_their_own_times(sr):
    disc(pulled_down(FILM, [2])[1:])
    sr("video", "in.mkv", "-o", "out.mkv", *LOSSLESS)
    np.testing.assert_array_equal(plane("out.mkv")[1:], FILM[1:-1])
    np.testing.assert_array_equal(times("out.mkv"), times("in.mkv"))


@pytest.mark.parametrize("piped", [False, True])
def test_a_disc_of_film_and_video_keeps_each_at_its_rate_and_the_sound_in_sync(sr, piped):
    fields = pulled_down(FILM) + list(OTHER) + pulled_down(FILM[::-1])
    disc(fields, "tff", *beep_at(2, 2.4), "-c:a", "flac")
    if piped:
        command = [*SR, "video", "-", "-o", "out.mkv", *map(str, LOSSLESS)]
        subprocess.run(command, input=Path("in.mkv").read_bytes(), check=True)
    else:
        assert not sr("video", "in.mkv", "-o", "out.mkv", *LOSSLESS).err  # FLAC is not taken for AAC that changes
    assert abs(len(decode("out.mkv")) - 72) <= 1 and beep_time("out.mkv") == pytest.approx(2, abs=0.003)
    for frame, time in zip(plane("out.mkv"), times("out.mkv"), strict=True):
        assert psnr(frame + 0.01, fields[round(time * 59.94 + 0.1)]) > 23


@given(st.integers(11, 40), st.integers(0, 30), st.sampled_from(["tff", "bff"]), st.integers(0, 6))
def test_film_cut_at_any_field_is_never_woven_wrongly(cut, resume, order, sigma):
    numbers = pulled_down(range(24))[:cut] + pulled_down(range(24, 48))[resume:]
    matches = FieldMatches()
    for frame in noisy(woven([(FILM, OTHER)[n // 24][n % 24] for n in numbers], order), sigma):
        matches.see(frame)
    codes = analyse(matches, order).codes
    pairs = [numbers[2 * i - (code in "mn") :][:2] for i, code in enumerate(codes) if code in "pabmn"]
    assert all(a == b for a, b in pairs) and len({a for a, _ in pairs}) == len(pairs) >= len(set(numbers)) - 4


@given(st.lists(st.integers(0, 7), min_size=2, max_size=30))
def test_any_path_gives_pictures_in_order(path):
    path = path[: len(path) // 2 * 2]
    codes = codes_of(path, np.zeros((len(path), 4)))
    starts = [i + delay for i, code in enumerate(codes) for _, delay in CODES[code]]
    assert starts and starts == sorted(starts) and codes[0] not in "mnb"


def test_soft_telecine_gets_even_times(sr):
    uneven = "-vf", "settb=1001/60000,setpts=floor(N*2.5)", "-fps_mode", "passthrough", "-enc_time_base", "1001/60000"
    ffmpeg(*bars(0.8), *uneven, "in.mp4")
    sr("video", "in.mp4", "-o", "out.mp4", *QUICK)
    np.testing.assert_allclose(np.diff(times("out.mp4"))[1:-1], 1001 / 24000, atol=1e-4)


def test_film_into_a_format_with_one_rate(sr):
    disc(pulled_down(FILM))
    assert sr("video", "in.mkv", "-o", "out.y4m", *QUICK).err == ""
    assert b"F24000:1001" in Path("out.y4m").read_bytes()[:60] and len(decode("out.y4m")) == 24


def test_bars_are_found_although_a_scene_is_dark(sr):
    frames = np.full((12, 96, 128), 16.0)
    frames[:9, 30:50, 50:70] = 200
    frames[9:, 14:78, 16:112] = FILM[:3].clip(40)
    write_y4m("in.y4m", noisy(frames, 2), *[np.full((12, 48, 64), 128)] * 2)
    sr("video", "in.y4m", "-o", "out.mkv", *LOSSLESS, "--crop", "auto", "--report", "r.json")
    np.testing.assert_array_equal(plane("out.mkv"), plane("in.y4m")[:, 14:78, 16:112])
    assert json.loads(Path("r.json").read_text())["files"][0]["estimates"]["crop"] == "96x64+16+14"


@pytest.mark.parametrize("turn", ["0", "90", "180", "270", "90 -display_hflip", "0 -display_vflip"])
def test_a_crop_is_of_the_picture_as_it_is_shown(sr, turn):
    write_y4m("flat.y4m", picture(64, 96)[None], *[picture(32, 48, 1)[None]] * 2)
    ffmpeg("-i", "flat.y4m", "-crf", 0, "flat.mp4")
    ffmpeg("-display_rotation", *turn.split(), "-i", "flat.mp4", "-c", "copy", "in.mp4")
    sr("video", "in.mp4", "-o", "out.mp4", "--scale", 1, "--crf", 0, *QUICK, "--crop", "40x20+6+10")
    raw = "-f", "rawvideo", "-"
    assert ffmpeg("-i", "out.mp4", *raw) == ffmpeg("-i", "in.mp4", "-vf", "crop=40:20:6:10", *raw)


def test_a_crop_keeps_the_fields_in_their_order_and_is_checked(sr):
    disc(list(VIDEO))
    sr("video", "in.mkv", "-o", "whole.mkv", *LOSSLESS)
    sr("video", "in.mkv", "-o", "part.mkv", *LOSSLESS, "--crop", "30x21+5+7")
    np.testing.assert_array_equal(plane("part.mkv"), plane("whole.mkv")[:, 7:28, 5:35])
    assert "outside its 80x64" in sr("video", "in.mkv", "-o", "no.mkv", "--crop", "80x64+1+0", code=1).err
    assert "WxH+X+Y" in sr("video", "in.mkv", "-o", "no.mkv", "--crop", "half", code=2).err


@pytest.mark.parametrize(
    "aspect, size, expected", [("32/27", "-s 2", (256, 144)), ("8/9", "--size -1x216", (288, 216))]
)
def test_square_pixels(sr, aspect, size, expected):
    ffmpeg(*bars(0.1, "108x72"), "-vf", f"setsar={aspect}", "in.mp4")
    sr("video", "in.mp4", "-o", "out.mp4", *QUICK, "--square-pixels", *size.split())
    with av.open("out.mp4") as file:
        video = file.streams.video[0]
        assert (video.codec_context.width, video.codec_context.height, video.sample_aspect_ratio) == (*expected, 1)


def test_a_vobs_subtitles_get_the_size_of_their_canvas(sr):
    rows = b"\x00\x01" * 8  # sixteen lines of colour 1, in two fields
    area = bytes.fromhex("05 020 03f 020 02f".replace(" ", ""))
    control = b"\x00\x00\x00\x24\x01\x03\x00\x10\x04\x00\xf0" + area + b"\x06\x00\x04\x00\x14\xff"
    with av.open("sub.mkv", "w") as file:
        stream, packet = file.add_mux_stream("dvd_subtitle"), av.Packet(b"\x00\x3c\x00\x24" + 2 * rows + control)
        packet.stream, packet.pts, packet.dts, packet.duration = stream, 100, 100, 500
        file.mux(packet)
    ffmpeg(*bars(1), "-i", "sub.mkv", "-map", 0, "-map", 1, "-c:s", "copy", "in.vob")
    assert sr("video", "in.vob", "-o", "out.mkv", *QUICK).err == ""
    with av.open("out.mkv") as file:
        assert b"size: 96x64" in file.streams.subtitles[0].codec_context.extradata
        assert any(packet.size for packet in file.demux(subtitles=0))
