"""Discs with real tables, made by dvdauthor."""

import os
import shutil
import struct
import subprocess
from itertools import groupby
from pathlib import Path

import av
import numpy as np
import pycdlib
import pytest

from tests.clips import QUICK, decode, ffmpeg, packets, times, tone
from tests.media.test_discs import DVD, subtitle

pytestmark = pytest.mark.skipif(not shutil.which("dvdauthor"), reason="needs dvdauthor")
AS_IT_IS = *QUICK, "--scale", 1, "--overwrite"
PROJECT = """<dvdauthor dest="disc"><vmgm/><titleset><titles>
<video aspect="16:9" widescreen="nopanscan"/><audio lang="de"/><audio lang="en"/><subpicture lang="fr"/>
<pgc><vob file="red.vob"/></pgc>
<pgc palette="colours.rgb"><vob file="blue.vob"/><vob file="lime.vob"/></pgc>
</titles></titleset></dvdauthor>"""


@pytest.fixture(scope="module")
def authored(tmp_path_factory):
    """One title set: a red title, and a longer one of a blue and a green chapter, with a subtitle in the green."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("authored"))
        subtitle("box.sup", (352, 288), (100, 200, 120, 30), 0.4)
        for colour in "red", "blue", "lime":
            inputs = (
                "-f",
                "lavfi",
                "-i",
                f"color={colour}:352x288:25:d=1.6",
                *tone(1.6),
                "-fix_sub_duration",
                "-i",
                "box.sup",
            )
            streams = "-map", 0, "-map", 1, "-map", 1, *["-map", 2, "-c:s", "dvdsub"] * (colour == "lime")
            ffmpeg("-copyts", *inputs, *streams, "-aspect", "4:3", *DVD, f"{colour}.vob")
        Path("colours.rgb").write_text("ffff00\n" * 16)
        Path("project.xml").write_text(PROJECT)
        subprocess.run(
            ["dvdauthor", "-x", "project.xml"],
            check=True,
            capture_output=True,
            env=os.environ | {"VIDEO_FORMAT": "PAL"},
        )
    return folder / "disc"


@pytest.fixture
def disc(authored):
    return Path(shutil.copytree(authored, "disc"), "VIDEO_TS")


def colours(path):
    strongest = ("RGB"[frame.to_ndarray(format="rgb24").mean((0, 1)).argmax()] for frame in decode(path))
    return [(name, len(list(run))) for name, run in groupby(strongest)]


def as_image(folder, udf):
    image = pycdlib.PyCdlib()
    image.new(udf=udf)
    for path in [folder, *folder.iterdir()]:
        name = "/VIDEO_TS" + f"/{path.name}" * path.is_file()
        names = {"iso_path": name + ";1" * path.is_file()} | ({"udf_path": name} if udf else {})
        image.add_file(str(path), **names) if path.is_file() else image.add_directory(**names)
    image.write("disc.iso")
    image.close()
    return "disc.iso"


@pytest.mark.parametrize("form", ["folder", "iso", "udf"])
def test_the_longest_title_comes_with_all_that_its_tables_say(sr, disc, form):
    Path("disc/Thumbs.db").write_text("stray")
    source = "disc" if form == "folder" else as_image(disc, "2.60" if form == "udf" else None)
    (warning,) = sr("video", source, "-o", "out.mkv", *AS_IT_IS).err.splitlines()
    assert "only title 2 is taken, and not 1" in warning
    assert colours("out.mkv") == [("B", 40), ("G", 40)]
    with av.open("out.mkv") as file:
        assert [stream.language for stream in file.streams][1:] == ["ger", "eng", "fre"]
        assert [float(each["start"] * each["time_base"]) for each in file.chapters()] == pytest.approx(
            [0, 1.6], abs=0.05
        )
        assert file.streams.video[0].sample_aspect_ratio * 352 / 288 == pytest.approx(16 / 9, abs=0.01)
    for moment, colour in (0.8, (0, 0, 255)), (2.4, (255, 255, 0)):
        graph = f"[0:v][0:s]overlay,trim=start={moment},format=rgb24,crop=1:1:150:215"
        shown = ffmpeg("-i", "out.mkv", "-filter_complex", graph, "-frames:v", 1, "-f", "rawvideo", "-")
        assert np.frombuffer(shown, np.uint8) == pytest.approx(colour, abs=40)


def test_titles_of_one_set_are_told_apart(sr, disc):
    assert "Titles: 1 (2 s), 2 (3 s, chosen)." in sr("video", disc, "-o", "out.mkv", "--dry-run", *QUICK).out
    sr("video", disc, "-o", "out.mp4", "--title", 1, *AS_IT_IS)
    assert colours("out.mp4") == [("R", 40)]


def test_chapters_follow_a_cut_or_are_named_as_lost(sr, disc):
    sr("video", disc, "-o", "out.mp4", "--start", 1, *AS_IT_IS)
    with av.open("out.mp4") as file:
        assert [float(each["start"] * each["time_base"]) for each in file.chapters()] == pytest.approx(
            [0, 0.6], abs=0.05
        )
    assert "chapters are dropped" in sr("video", disc, "-o", "out.ts", *AS_IT_IS).err


@pytest.mark.parametrize("damage", [lambda data: data[:3000], lambda data: data[:200] + bytes(reversed(data[200:]))])
def test_damaged_tables_give_way_to_their_backup_and_then_to_the_whole_set(sr, disc, damage):
    whole = [("R", 40), ("B", 40), ("G", 40)]
    for name, expected in ("VTS_01_0.IFO", whole[1:]), ("VTS_01_0.BUP", whole):
        (disc / name).write_bytes(damage((disc / name).read_bytes()))
        said = sr("video", disc, "-o", "out.mkv", *AS_IT_IS)
        assert colours("out.mkv") == expected and ("VTS_01_0.IFO is damaged" in said.err) == (expected == whole)


def test_one_angle_is_played(sr, disc):
    """dvdauthor makes no angles, so the second title's two cells are marked as a block of them."""
    data = bytearray((disc / "VTS_01_0.IFO").read_bytes())
    table = 2048 * struct.unpack_from(">I", data, 0xCC)[0]
    chain = table + struct.unpack_from(">I", data, table + 20)[0]
    cells = chain + struct.unpack_from(">H", data, chain + 0xE8)[0]
    second_end = data[cells + 44 : cells + 48]
    data[cells], data[cells + 24], data[cells + 20 : cells + 24] = 0x54, 0xD4, second_end
    (disc / "VTS_01_0.IFO").write_bytes(data)
    assert "2 angles" in sr("video", disc, "-o", "first.mkv", "--title", 2, *AS_IT_IS).err
    sr("video", disc, "-o", "second.mkv", "--title", 2, "--angle", 2, *AS_IT_IS)
    assert (colours("first.mkv"), colours("second.mkv")) == ([("B", 40)], [("G", 40)])
    assert "no angle 3" in sr("video", disc, "-o", "no.mkv", "--title", 2, "--angle", 3, code=1).err


def author(titles):
    """A disc of one title set. Each title is the XML inside its chain."""
    chains = "".join(f"<pgc>{title}</pgc>" for title in titles)
    Path("disc.xml").write_text(
        f'<dvdauthor dest="disc"><vmgm/><titleset><titles>{chains}</titles></titleset></dvdauthor>'
    )
    environment = os.environ | {"VIDEO_FORMAT": "PAL"}
    subprocess.run(["dvdauthor", "-x", "disc.xml"], check=True, capture_output=True, env=environment)
    return "disc"


def recording(colour, seconds, sound=None):
    picture = "-f", "lavfi", "-i", f"color={colour}:352x288:25:d={seconds}"
    ffmpeg(*picture, *tone(sound or seconds), "-aspect", "4:3", *DVD, "-g", 10, "-bf", 0, f"{colour}.vob")
    return f'<vob file="{colour}.vob"/>'


def test_a_folder_gets_every_programme_but_no_logo_and_no_play_all(sr):
    red, blue, logo = recording("red", 2), recording("blue", 1.6), recording("lime", 0.4)
    assert sr("video", author([logo, red, blue, red + blue]), "-o", "out/", *AS_IT_IS).err == ""
    found = {path.name: colours(path) for path in Path("out").iterdir()}
    assert found == {"disc-02.mkv": [("R", 50)], "disc-03.mkv": [("B", 40)]}


@pytest.mark.parametrize("resumes", [2, 5.6])
def test_a_title_that_leaves_some_seconds_out_plays_straight_on(sr, resumes):
    recording("red", 8)
    cells = f'<cell start="0" end="1.6" chapter="1"/><cell start="{resumes}" end="-1" chapter="1"/>'
    sr("video", author([f'<vob file="red.vob">{cells}</vob>']), "-o", "out.mkv", *AS_IT_IS)
    assert np.diff(times("out.mkv")) == pytest.approx(0.04, abs=0.002)
    assert len(decode("out.mkv")) == round(25 * (9.6 - resumes))
    assert 0.032 * len(packets("out.mkv", "audio")) == pytest.approx(9.6 - resumes, abs=0.1)


def test_slides_stay_while_their_music_plays(sr):
    sr("video", author(["".join(recording(c, 0.04, 2) for c in ("red", "lime", "blue"))]), "-o", "out.mkv", *AS_IT_IS)
    assert times("out.mkv")[:3] == pytest.approx([0, 2, 4], abs=0.05)
    assert 0.032 * len(packets("out.mkv", "audio")) == pytest.approx(6, abs=0.1)


def test_an_image_may_lack_its_last_anchor_and_a_title_its_chapters(sr):
    folder = Path(author([recording("red", 0.4), recording("blue", 2), recording("lime", 0.4)]), "VIDEO_TS")
    for path in folder.glob("VTS_01_0.[IB]*"):
        data = bytearray(path.read_bytes())
        data[2048 * int.from_bytes(data[0xC8:0xCC]) + 7] -= 4
        path.write_bytes(data)
    os.truncate(name := as_image(folder, "2.60"), os.path.getsize("disc.iso") - 2048)
    assert sr("video", name, "-o", "out.mkv", *AS_IT_IS).err == ""
    assert colours("out.mkv") == [("B", 50)]
