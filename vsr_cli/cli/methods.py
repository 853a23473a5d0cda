"""The `sr methods` command."""

import click

from vsr_cli.cli import options
from vsr_cli.cli.tables import print_table
from vsr_cli.methods import DEFAULT, REGISTRY, find_method


@click.command("methods", epilog="\b\nExamples:\n  sr methods\n  sr methods huber")
@click.argument("name", required=False, shell_complete=options.complete_method)
def command(name: str | None) -> None:
    """List the methods, or the parameters of one."""
    from vsr_cli.settings.typed import described

    def summary(method: str) -> str:
        return (find_method(method).__doc__ or "").partition("\n")[0]

    if name is None:
        print_table(
            ["Method", "What it is"], [(m + (" (default)" if m == DEFAULT else ""), summary(m)) for m in REGISTRY]
        )
        return
    method = find_method(name)
    click.echo(f"{summary(name)}\nHonours {', '.join(f'--{option}' for option in sorted(method.honours))}.")
    if rows := described(method.parameters):
        click.echo()
        print_table(["--set", "Default", "Values", "Meaning"], rows)
