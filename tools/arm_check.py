"""Run each command on aarch64 under qemu-user, and compare the results with this machine's: make test-arm

Needs Debian, with its packages qemu-user and mmdebstrap.
"""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import av
import click
import imageio_ffmpeg
import numpy as np

from vsr_cli.arrays import Array

ROOT = Path(__file__).resolve().parent.parent
LEAST_PSNR = 45
CASES = {
    "video": "video in.mkv -o {}.nut",
    "video-fast": "video in.mkv --preset fast -o {}.nut",
    "video-x264": "video in.mkv --preset faithful --crf 1 -o {}.mp4",
    "image": "image in.png --scale 3 -o {}.png",
    "denoise": "denoise in.mkv -o {}.nut",
    "blind": "blind in.mkv -o {}.nut",
}
_CORE = "processor : {}\nFeatures : fp asimd\nCPU implementer : 0x41\nCPU architecture: 8\nCPU part : 0xd08\n\n"
_SOURCE = "testsrc2=size=96x64:duration=0.24,gblur=sigma=0.7,noise=alls=6:allf=t"


def _emulated(folder: Path) -> tuple[list[str], dict[str, str]]:
    """Return the command that runs Python on aarch64, and its environment. Whatever is missing is downloaded first."""
    system, site, qemu = folder / "system", folder / "site", ["qemu-aarch64", "-cpu", "cortex-a72", "-L"]
    if not (system / "usr/bin/python3").exists():
        options = ["--variant=extract", "--arch=arm64", "--include=python3,libstdc++6,libgomp1"]
        subprocess.run(["mmdebstrap", "--quiet", *options, "bookworm", system], check=True)
    # qemu would show the host's description, on which ONNX Runtime crashes as it loads.
    (system / "proc").mkdir(exist_ok=True)
    (system / "proc/cpuinfo").write_text("".join(_CORE.format(n) for n in range(os.cpu_count() or 1)))
    target = ["--python-platform", "aarch64-manylinux_2_36", "--python-version", "3.11", "--target", str(site)]
    subprocess.run(
        [sys.executable, "-m", "uv", "pip", "install", "-q", *target, "-r", ROOT / "pyproject.toml"], check=True
    )
    # Without binfmt_misc, an emulated program cannot start another by itself.
    ffmpeg, (bundled,) = folder / "ffmpeg", site.glob("imageio_ffmpeg/binaries/ffmpeg-*")
    ffmpeg.write_text(f'#!/bin/sh\nexec {shlex.join([*qemu, str(system), str(bundled)])} "$@"\n')
    ffmpeg.chmod(0o755)
    paths = {"PYTHONPATH": f"{ROOT}:{site}", "IMAGEIO_FFMPEG_EXE": str(ffmpeg), "XDG_CACHE_HOME": str(folder / "cache")}
    return [*qemu, str(system), str(system / "usr/bin/python3")], os.environ | paths


def _pixels(path: Path) -> Array:
    with av.open(f"file:{path}") as file:
        return np.array([frame.to_ndarray() for frame in file.decode(video=0)], np.float64)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, resolve_path=True, path_type=Path))
def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    machines = {"here": ([sys.executable], os.environ | {"PYTHONPATH": str(ROOT)}), "arm": _emulated(folder)}
    for options in ["-c:v", "ffv1", "in.mkv"], ["-frames:v", "1", "in.png"]:
        make = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-y", "-f", "lavfi", "-i", _SOURCE, *options]
        subprocess.run(make, cwd=folder, check=True)
    failed = False
    for name, case in CASES.items():
        results = []
        for machine, (python, environment) in machines.items():
            words = case.format(f"{name}-{machine}").split()
            command = [*python, "-W", "error", "-m", "vsr_cli", *words, "--overwrite"]
            subprocess.run(command, cwd=folder, env=environment, check=True)
            results.append(_pixels(folder / words[-1]))
        difference = np.abs(results[0] - results[1])
        psnr = 10 * np.log10(255**2 / max(np.square(difference).mean(), 1e-4))
        click.echo(f"{name}: {psnr:.1f} dB (at least {LEAST_PSNR}); at most {difference.max():.0f} levels apart")
        failed |= psnr < LEAST_PSNR
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
