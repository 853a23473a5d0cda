from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.clips import bars, decode, ffmpeg
from vsr_cli.cli.request import settings_from
from vsr_cli.errors import UsageError
from vsr_cli.planning.method_config import MethodConfig
from vsr_cli.settings import presets, values
from vsr_cli.settings.model import Settings

STORED = Path(__file__).parents[1] / "stored"


def load(text, name="mine.yaml"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return presets.load(str(name), Settings())


def test_built_in_presets_are_valid_and_listed(sr):
    listing = sr("presets").out
    for name in presets.available():
        assert MethodConfig.of(presets.load(name, Settings())).name in next(
            line for line in listing.splitlines() if line.startswith(name)
        )
        assert load(sr("presets", name).out) == presets.load(name, Settings())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_as_editors_save_it(encoding, newline):
    text = (
        "# naïve\nMethod: Huber \nscale:\t2.5\ndeinterlace: Off\nsize:\nparameters:\n\tdata-knee: .5\n\tmasks: No\n\n"
    )
    settings = load(text.replace("\n", newline).encode(encoding))
    parameters = MethodConfig.of(settings).parameters
    assert (settings.scale, settings.deinterlace, parameters.data_knee, parameters.masks) == (2.5, "off", 0.5, False)


@pytest.mark.parametrize(
    "text, hint",
    [
        ("scael: 2", "unknown key 'scael'; did you mean 'scale'"),
        ("extend: fast", "did you mean 'extends'"),
        ("scale: big", "'scale' must be a number from 1 to 8, not 'big'"),
        ("scale: 2\nscale: 3", "line 2: not valid YAML: 'scale' is given twice"),
        ("scale: [2", "not valid YAML"),
        ("", "key: value"),
        ("- scale", "key: value"),
        ("version: 2", "upgrade sr"),
        ("extends: mine.yaml", "extends itself"),
        ("extends: fats", "did you mean 'fast'"),
        ("parameters: 3", "`name: value` lines"),
        ("method: huber\nparameters: {radus: 3}", "did you mean 'radius'"),
        ("method: hubr", "did you mean 'huber'"),
        ("#" * 2**21, "over 1 MB"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a YAML"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_mistakes_are_named(text, hint):
    with pytest.raises(UsageError, match=r"^mine\.yaml") as caught:
        load(text)
    assert hint in str(caught.value)


def test_flags_beat_the_preset_which_beats_its_parent():
    load("extends: faithful\nsize: 640x-1\nblur: lens.npy\ncrf: 9\nparameters: {radius: 2}", "sub/base.yaml")
    load("extends: base\nstrength: 2", "sub/child.yaml")
    settings = settings_from({"preset": "sub/child.yaml", "scale": "3", "parameters": ["lens=0"]})
    assert settings.parameters == {"radius": "2", "iterations": "9", "lens": "0"}
    assert (settings.scale, settings.size, settings.strength, Path(settings.blur)) == (3, None, 2, Path("sub/lens.npy"))
    assert settings_from({"preset": "sub/child.yaml", "method": "fuse"}).parameters == {}


def test_a_preset_of_ones_own_may_extend_the_one_it_hides(sr):
    load("extends: fast\nscale: 1.5", presets.user_folder() / "fast.yml")
    ffmpeg(*bars(0.12), "in.mp4")
    sr("video", "in.mp4", "-o", "out.mp4", "--preset", "fast")
    assert decode("out.mp4")[0].width == 144 and "fast (yours)" in sr("presets").out


def test_a_preset_in_format_1_opens_whole():
    assert presets.load(str(STORED / "preset-1.yaml"), Settings()) == Settings(
        method="huber",
        parameters={"radius": "2", "iterations": "40"},
        size="-1x720",
        blur="gaussian:1.2:7",
        sampling="point",
        noise="2,0.5",
        strength=0.8,
        deinterlace="off",
        repair_network=False,  # it extends `faithful`
        codec="libx265",
        crf=20,
        pixel_format="yuv420p10le",
        encoder_options={"preset": "slow"},
    )


@given(st.text("0123456789.,:x-/einfa gdmbo", max_size=12))
def test_any_spelling_is_parsed_or_refused(text):
    for parse in values.parse_size, values.parse_time, values.parse_rate, values.parse_noise, values.parse_blur:
        try:
            assert parse(text) is not None
        except UsageError as error:
            assert repr(text) in str(error)


def test_spellings():
    assert values.parse_time("1:02:03.5") == 3723.5
    assert values.parse_rate("23.976") == values.parse_rate("24000/1001") != values.parse_rate("24")
    assert values.parse_noise("2,0.5") == (2, 0.5) and values.parse_size("-1X720") == (-1, 720)


@pytest.mark.parametrize("command, key, method", [("denoise", "stages", "bm3d"), ("blind", "radius", "hmrf")])
def test_a_parameter_chooses_its_method_in_a_preset_and_never_as_a_flag(sr, command, key, method):
    Path("mine.yaml").write_text(f"parameters:\n  {key}: 1\n")
    assert presets.load("mine.yaml", Settings(), command).method == method
    ffmpeg(*bars(0.04), "in.png")
    assert (
        method in sr(command, "in.png", "-o", "out.png", "--set", f"{key}=1", code=2).err.partition("add --method")[2]
    )


def test_a_preset_with_noisy_chroma_opens():
    assert MethodConfig.of(load("method: fuse\nparameters:\n  chroma: Noisy\n")).parameters.chroma == "always"


@given(
    st.text(st.characters(categories=["L", "N", "Zs"]), max_size=40),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1251", "cp932"]),
)
def test_no_comment_in_any_encoding_spoils_a_preset(comment, encoding):
    assert load(f"# {comment}\nscale: 3\n".encode(encoding, "ignore")).scale == 3
