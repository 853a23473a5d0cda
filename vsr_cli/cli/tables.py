"""Tables on standard output."""

import sys
from collections.abc import Iterable, Sequence

from vsr_cli.cli.messages import plain
from vsr_cli.cli.windows import is_terminal


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table whose cells are plain text. Away from a terminal no line is wrapped, so that grep works."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(*headings, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    console = Console(width=None if is_terminal(sys.stdout) else 10_000)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
