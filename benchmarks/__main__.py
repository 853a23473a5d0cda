"""Print the tables of docs/benchmarks.md: python -m benchmarks DATA [TABLE]...

DATA holds the public test sets, laid out as that page says. Without a TABLE, all are printed.
"""

from collections.abc import Callable
from pathlib import Path

import click

from benchmarks import (
    ablation,
    blind,
    bswtv_tuning,
    deinterlace,
    denoise,
    growth,
    look,
    measure,
    models,
    old_footage,
    papers,
    sources,
    speed,
    stages,
    stills,
    unattended,
)
from benchmarks.data import Data

TABLES: dict[str, Callable[[Data], None]] = {
    "look": look.table,
    "figures": look.figures,
    "models": models.time_table,
    "auto": models.auto_table,
    "sources": sources.table,
    "deinterlacers": deinterlace.table,
    "denoise": denoise.quality_table,
    "repairs": old_footage.repairs_table,
    "interpolation": old_footage.interpolation_table,
    "pictures": stills.quality_table,
    "growth": growth.growth_table,
    "dry-run": growth.estimate_table,
    "speed": speed.table,
    "disc": speed.disc_table,
    "cores": speed.cores_table,
    "denoise-speed": denoise.speed_table,
    "stages": stages.table,
    "kernels": stages.kernel_table,
    "papers": papers.table,
    "slow-papers": papers.slow_table,
    "bswtv": bswtv_tuning.table,
    "terms": ablation.tables,
    "blind": blind.table,
    "unattended": unattended.tables,
}


@click.command(help=__doc__)
@click.argument("folder", metavar="DATA", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("names", nargs=-1, type=click.Choice(list(TABLES)))
@click.option("--peer", type=click.Path(exists=True, path_type=Path), help="A Python with vapoursynth-bm3dcpu.")
def main(folder: Path, names: tuple[str, ...], peer: Path | None) -> None:
    data = Data(folder.resolve(), peer and peer.absolute())
    for name in names or TABLES:
        with measure.scratch():
            TABLES[name](data)


if __name__ == "__main__":  # a Dask worker imports this again
    main()
