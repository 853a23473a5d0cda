"""The `sr estimate-noise` command."""

import json
from typing import Any

import click
import cloup

from vsr_cli.cli import messages, options
from vsr_cli.cli.options import PART
from vsr_cli.cli.tables import print_table
from vsr_cli.errors import SrError

EXAMPLES = """\b
Examples:
  sr estimate-noise night.mp4
  sr estimate-noise photos/ --json
  sr estimate-noise photo.jpg --plot noise.png
"""


@cloup.command("estimate-noise", epilog=EXAMPLES)
@options.inputs
@cloup.option_group(
    "Results",
    options.flag("--json as_json", "Print a line of JSON for each input."),
    options.valued("--plot", "FILE", "Draw one input's variance against brightness.", type=options.ANY_PATH),
)
@options.shared(*PART, "salvage", "recursive", "overwrite", "threads")
def command(inputs: tuple[str, ...], as_json: bool, plot: str | None, **flags: Any) -> int:
    """Measure the noise of video or pictures.

    For each channel, on the 0-255 scale: its overall sigma; the fit variance = read_noise^2 + alpha * value; and
    the correlation of neighbouring pixels, which is 0 for white noise and nears 1 for blotches.
    """
    from vsr_cli.cli.progress import Display
    from vsr_cli.cli.request import request_from
    from vsr_cli.jobs.estimate_noise import noise_entries, sources

    request, rows, code = request_from("denoise", flags), [], 0
    for name in sources(inputs, request, plot):
        try:
            with Display(quiet=False, verbose=False) as display:
                channels = noise_entries(name, request, plot, display)
        except SrError as error:
            messages.print_error(str(error))
            code = 1
            continue
        if as_json:
            click.echo(json.dumps({"path": name, "channels": channels}))
        rows += [[name, *(v if isinstance(v, str) else f"{v:.2f}" for v in channel.values())] for channel in channels]
    if rows and not as_json:
        print_table(["File", "Channel", "Sigma", "Read noise", "Alpha", "Correlation"], rows)
    return code
