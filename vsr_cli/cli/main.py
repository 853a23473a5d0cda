"""The `sr` command."""

import ctypes
import errno
import os
import sys

import click

from vsr_cli import __version__
from vsr_cli.cli import blind, compare, denoise, estimate_noise, image, methods, presets, video, windows
from vsr_cli.cli.messages import print_error, silence_libraries
from vsr_cli.cli.supervise import finish_start_up, supervise
from vsr_cli.errors import SrError, reason

EXAMPLES = """\b
Examples:
  sr video in.mp4 -o out.mp4
  sr video scan.mp4 -o out.mp4 --repair auto
  sr image photo.jpg -o large.png
  sr denoise night.mp4 -o clean.mp4
  sr compare in.mp4 -o sheet.png
"""


@click.group(epilog=EXAMPLES, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="sr")
def sr() -> None:
    """Enlarge, repair and denoise video and pictures on an ordinary CPU.

    Detail is recovered from neighbouring frames, and the result stays close to the truth. On request, it repairs
    film and tape, steadies a shaky camera and raises the frame rate.
    """


for module in video, image, denoise, blind, estimate_noise, compare, presets, methods:
    sr.add_command(module.command)


def run(arguments: list[str] | None = None) -> int:
    """Run a command line, print any error in one line, and return the exit code."""
    try:
        words = windows.with_home_folders(sys.argv[1:] if arguments is None else arguments)
        return int(sr.main(words, prog_name="sr", standalone_mode=False) or 0)  # given a list, click expands nothing
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        print_error(f"{error.format_message()} See `{context.command_path if context else 'sr'} --help`.")
        return 2
    except SrError as error:
        print_error(str(error))
        return error.exit_code
    except (OSError, MemoryError) as error:
        if windows.IS_WINDOWS and isinstance(error, OSError) and (error.errno, error.filename) == (errno.EINVAL, None):
            return 0  # that is how it reports a reader that has closed the pipe
        print_error(f"{getattr(error, 'filename', None) or 'failed'}: {reason(error)}")
        return 1
    except SystemExit as error:  # shell completion ends this way
        return int(error.code or 0)


def _keep_freed_memory() -> None:
    """Tell glibc to keep the memory that is freed.

    It would otherwise return each frame-sized block to the kernel, which must then zero it again for the next frame.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_threshold, arena_max = -1, -3, -8
        mallopt(mmap_threshold, 32 << 20)
        mallopt(trim_threshold, 256 << 20)
        mallopt(arena_max, 1)


def _set_up_process() -> None:
    # The work is spread over threads of our own; a second pool under each would only fight them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    _keep_freed_memory()
    windows.write_any_name()
    silence_libraries()


def main() -> None:
    """Run the command that the process was started with."""
    _set_up_process()
    supervise(run)


def work() -> None:
    """Be a worker. Its first process takes the terminal's signals, and tells it when to stop."""
    _set_up_process()
    from vsr_cli.processes import serve

    supervise(lambda: serve(finish_start_up), takes_signals=False)
