"""Install the project in a Windows Python under Wine, and run the tests there: make test-windows

Needs Wine 8 or later, and micromamba. Further arguments go to pytest.
"""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import click

ROOT = Path(__file__).resolve().parent.parent
_PYTHON = "3.11"  # 3.12 calls two functions that Wine 8 lacks
_FOR_TESTS = "hypothesis", "onnx", "pytest", "pytest-xdist", "pillow-heif", "distributed"
# pip judges a dependency's conditions by the Python that runs it, so it would not download these for Windows' 3.11.
_CONDITIONAL = "colorama", "importlib_metadata", "tzdata", "typing_extensions"
_CLUSTER_TESTS = "tests/jobs/test_cluster.py"

# Windows' clock moves 64 times a second. Wine's is finer, and Dask would wait for ever to read one time twice.
_COARSE_CLOCK = "import time; time.time = lambda fine=time.time: fine() // (1 / 64) / 64\n"


def _install_python(folder: Path) -> None:
    words = "--yes", "--quiet", "--prefix", folder, "--platform", "win-64", "--override-channels", "-c", "conda-forge"
    subprocess.run(["micromamba", "create", *words, f"python={_PYTHON}", "pip"], check=True)
    # micromamba puts packages that suit any system in Linux's place for them, which Windows would confuse with Lib.
    for packages in folder.glob("lib/python*/site-packages"):
        shutil.copytree(packages, folder / "Lib/site-packages", dirs_exist_ok=True, symlinks=True)
    shutil.rmtree(folder / "lib", ignore_errors=True)


def _fetch_wheels(folder: Path) -> None:
    """Download the Windows wheels from here, so that nothing under Wine needs the network."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    wanted = *project["build-system"]["requires"], *project["project"]["dependencies"], *_FOR_TESTS, *_CONDITIONAL
    target = "--platform", "win_amd64", "--python-version", _PYTHON, "--only-binary=:all:", "--dest", folder
    subprocess.run([sys.executable, "-m", "pip", "download", "--quiet", *target, *wanted], check=True)


def _copy_source(folder: Path) -> None:
    """Copy what a clone would have, so that no code that was compiled here is found."""
    listing = subprocess.check_output(["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"], cwd=ROOT)
    for name in map(os.fsdecode, filter(None, listing.split(b"\0"))):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(ROOT / name, folder / name)


@click.command(help=__doc__, context_settings={"ignore_unknown_options": True})
@click.argument("folder", type=click.Path(file_okay=False, resolve_path=True, path_type=Path))
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def main(folder: Path, arguments: tuple[str, ...]) -> None:
    python, source, wheels = folder / "python", folder / "source", folder / "wheels"
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PIP_", "PYTHON"))} | {
        "WINEPREFIX": str(folder / "wine"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree=;mshtml=",
        "WINEPATH": f"Z:{python};Z:{python}/Library/bin",
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": f"Z:{wheels}",
    }

    def wine(*words: object) -> int:
        # Wine's Python cannot start on every kind of standard stream, and always can on pipes.
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(["wine", *map(str, words)], cwd=source, env=environment, **pipes) as process:  # type: ignore[call-overload]
            for text in iter(process.stdout.read1, b""):
                click.echo(text, nl=False)
        return int(process.returncode)

    _copy_source(source)
    if not (python / "python.exe").exists():
        _install_python(python)
    (python / "Lib/site-packages/coarse_clock.pth").write_text(_COARSE_CLOCK, encoding="ascii")
    _fetch_wheels(wheels)
    run_module = python / "python.exe", "-m"
    # Without a display Wine has no Direct3D, and ONNX Runtime would say so on standard error each time that it loads.
    without_3d = "reg", "add", r"HKCU\Software\Wine\Direct3D", "/v", "renderer", "/d", "no3d", "/f"
    steps = (
        ("winecfg", "-v", "win10"),
        without_3d,
        (*run_module, "pip", "install", "--quiet", ".", "hatchling", *_FOR_TESTS),
    )
    if any(wine(*step) for step in steps):
        raise click.ClickException("the set-up failed")
    # Wine's server spins on the sockets that a killed Dask process leaves, which would slow every later test.
    runs = [arguments] if arguments else [("-n", "2", "--ignore", _CLUSTER_TESTS), (_CLUSTER_TESTS,)]
    sys.exit(max(wine(*run_module, "pytest", "-q", *each) for each in runs))


if __name__ == "__main__":
    main()
