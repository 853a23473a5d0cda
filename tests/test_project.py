"""The layout of the source, the man pages and the wheel."""

import ast
import graphlib
import os
import platform
import re
import subprocess
import sys
import tarfile
import zipfile
from functools import partial
from pathlib import Path

import pytest

from tests.clips import SR, decode, packets
from tools.manpages import pages
from vsr_cli import processes
from vsr_cli.sinks import workspace

ROOT = Path(__file__).parent.parent
BASICS = {path.stem for path in ROOT.glob("vsr_cli/*.py")} - {"api", "__main__", "__init__"} | {"__version__"}
# The manual's table is what the source is held to, so that the two cannot part.
_ROWS = re.findall(r"^\| `(\w+)` \|.*\| (.*) \|$", (ROOT / "docs/architecture.md").read_text(encoding="utf-8"), re.M)
MAY_IMPORT = {package: set(re.findall(r"`(\w+)`", names)) for package, names in _ROWS}
CONFINED = {
    "click": "cli",
    "rich": "cli",
    "av": "media",
    "PIL": "media",
    "tifffile": "media",
    "subprocess": "media networks cli native",
    "onnxruntime": "networks",
    "numba": "native",
    "llvmlite": "native",
    "torch": "",
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("package", sorted(p.parent.name for p in ROOT.glob("vsr_cli/*/__init__.py")))
def test_imports_run_one_way(package):
    for path in (ROOT / "vsr_cli" / package).rglob("*.py"):
        for name in imports(path):
            if name[0] == "vsr_cli" and name[1:]:
                assert name[1] in {package} | BASICS | MAY_IMPORT[package], f"{path} imports {name}"
            assert package in CONFINED.get(name[0], package).split(), f"{path} imports {name}"


def test_man_pages_are_current():
    assert {p.name: p.read_text(encoding="utf-8") for p in (ROOT / "man").iterdir()} == pages(), "run `make man`"


def test_help_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *SR[1:], "video", "--help"], capture_output=True, text=True
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "--scale" in done.stdout and "click" in loaded and not loaded & {"numpy", "av", "rich", "numba"}


def test_the_sdist_holds_all_that_a_build_needs_and_no_machine_code():
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "sdist", "-d", Path.cwd()], cwd=ROOT, check=True)
    with tarfile.open(next(Path().glob("*.tar.gz"))) as sdist:
        names = {name.partition("/")[2] for name in sdist.getnames()}
    assert {
        "tools/build_hook.py",
        "presets/default.yaml",
        "man/sr.1",
        "vsr_cli/networks/weights/manifest.json",
    } <= names
    assert not [name for name in names if name.endswith(".o")]


def test_the_wheel_enlarges_the_example_away_from_the_checkout():
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", Path.cwd()], cwd=ROOT, check=True)
    (built,) = Path().glob("*.whl")
    assert built.stem.lower().endswith(platform.machine().lower())
    with zipfile.ZipFile(built) as wheel:
        wheel.extractall("site")
    assert list(Path("site").glob("*.data/data/share/man/man1/sr-video.1"))
    assert built.stat().st_size < 25e6
    environment = os.environ | {"PYTHONPATH": "site", "XDG_CACHE_HOME": os.path.abspath("cache")}
    where = subprocess.check_output(
        [sys.executable, "-c", "import vsr_cli; print(vsr_cli.__file__)"], env=environment, text=True
    )
    assert Path(where).is_relative_to(Path.cwd())
    subprocess.run([sys.executable, ROOT / "examples/make_example.py", "small.mp4"], check=True)
    done = subprocess.run(
        [*SR, "video", "small.mp4", "-o", "large.mp4", "-p", "fast"], env=environment, capture_output=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert not Path("cache/sr").exists(), "the first run had to compile"
    assert decode("large.mp4")[0].width == 640 and packets("large.mp4", "audio") == packets("small.mp4", "audio")


def test_no_module_imports_itself_through_others():
    paths = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in (ROOT / "vsr_cli").rglob("[!_]*.py")}
    graph = {
        name: {".".join(parts[:n]) for parts in imports(path) for n in (len(parts), len(parts) - 1)} & paths.keys()
        for name, path in paths.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(paths)


def test_clean_up_functions_register_themselves_in_order(monkeypatch):
    from vsr_cli import cleanup
    from vsr_cli.cli import progress
    from vsr_cli.media import ffmpeg

    called = []
    monkeypatch.setattr(cleanup, "_handlers", [(order, partial(called.append, f)) for order, f in cleanup._handlers])
    cleanup.run()
    assert set(called[:2]) == {ffmpeg.stop_all, processes._stop_all}
    assert called[2:] == [workspace.abandon_all, progress.clear]
