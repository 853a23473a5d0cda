"""Write the man pages from the commands themselves: python -m tools.manpages FOLDER"""

import inspect
import sys
from pathlib import Path

import click

from vsr_cli import __version__
from vsr_cli.cli.main import sr

EXIT_CODES = {
    "0": "Done.",
    "1": "An input or an output failed. In a batch, the other files were still processed.",
    "2": "Wrong usage, or a wrong preset.",
    "130, 143": "Stopped by SIGINT or SIGTERM. The same command carries on from the finished segments.",
}
ENVIRONMENT = {
    "SR_FFMPEG": "The ffmpeg to encode with, as --ffmpeg.",
    "SR_TRACEBACK": "If set, an unexpected error shows where it happened.",
    "XDG_CONFIG_HOME": "Your presets are in sr/presets below it; by default ~/.config.",
    "XDG_CACHE_HOME": "Kernels that the installation lacks for this processor are kept in sr below it.",
}


def escape(text: str) -> str:
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("`", "").replace("'", r"\(aq")
    return "\n".join(r"\&" + line if line.startswith(".") else line for line in text.splitlines())


def entries(title: str, rows: dict[str, str]) -> list[str]:
    return [f".SH {title}", *(f".TP\n\\fB{escape(term)}\\fR\n{escape(text)}" for term, text in rows.items())]


def page(command: click.Command, name: str) -> str:
    context, title = click.Context(command, info_name=name, **sr.context_settings), name.replace(" ", "-")
    records = (
        parameter.get_help_record(context)
        for parameter in command.get_params(context)
        if isinstance(parameter, click.Option)
    )
    lines = [
        f'.TH {escape(title.upper())} 1 "" "sr {__version__}" "sr manual"',
        f".SH NAME\n{escape(title)} \\- {escape(command.get_short_help_str(200))}",
        f".SH SYNOPSIS\n.B {escape(name)}\n{escape(' '.join(command.collect_usage_pieces(context)))}",
        ".SH DESCRIPTION\n" + escape(inspect.cleandoc(command.help or "")).replace("\n\n", "\n.PP\n"),
        *entries("OPTIONS", dict(record for record in records if record)),
    ]
    if command is sr:
        lines += entries("COMMANDS", {f"sr-{key}(1)": c.get_short_help_str(200) for key, c in sr.commands.items()})
        lines += entries("ENVIRONMENT", ENVIRONMENT)
    examples = [line.strip() for line in (command.epilog or "").splitlines() if line.startswith("  ")]
    lines += [".SH EXAMPLES\n.nf", *map(escape, examples), ".fi", *entries('"EXIT STATUS"', EXIT_CODES)]
    return "\n".join([*lines, *['.SH "SEE ALSO"\n.BR sr (1)'] * (command is not sr)]) + "\n"


def pages() -> dict[str, str]:
    return {"sr.1": page(sr, "sr")} | {f"sr-{name}.1": page(c, f"sr {name}") for name, c in sr.commands.items()}


if __name__ == "__main__":
    for file, text in pages().items():
        Path(sys.argv[1], file).write_text(text, encoding="utf-8")
