"""The `sr presets` command."""

import click

from vsr_cli.cli import options
from vsr_cli.cli.tables import print_table
from vsr_cli.errors import UsageError


@click.command("presets", epilog="\b\nExamples:\n  sr presets\n  sr presets best > mine.yaml")
@click.argument("name", required=False, shell_complete=options.complete_preset)
def command(name: str | None) -> None:
    """List the presets, or print one in full.

    Your own go in ~/.config/sr/presets, or anywhere if you give --preset their path.
    """
    import msgspec
    import yaml

    from vsr_cli.planning.method_config import MethodConfig
    from vsr_cli.settings import presets
    from vsr_cli.settings.model import Settings

    if name is not None:
        settings = presets.load(name, Settings())
        MethodConfig.of(settings)
        text = yaml.dump(
            {"version": presets.VERSION, **msgspec.to_builtins(settings)}, sort_keys=False, allow_unicode=True
        )
        click.echo(text, nl=False)
        return
    rows = []
    for preset, path in presets.available().items():
        try:
            about = presets.description(path)
            method = presets.load(preset, Settings()).method or ""
        except UsageError as error:
            method, about = "", f"broken: {error}"
        rows.append((preset + (" (yours)" if path.parent == presets.user_folder() else ""), method, about))
    print_table(["Preset", "Method", "What it is for"], rows)
