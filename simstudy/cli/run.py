from pathlib import Path
from typing import Annotated

import typer

from simstudy.cli.adapting import Methods, Plugins, Where, adapted


def run(
    design: Annotated[str, typer.Argument(help="A YAML file, or the name of a bundled design.")],
    out: Annotated[Path | None, typer.Option(help="The run's folder.", show_default="runs/NAME")] = None,
    jobs: Annotated[int | None, typer.Option(help="Worker processes.", show_default="one per core")] = None,
    replications: Annotated[int | None, typer.Option(help="Overrides the design's number.", min=1)] = None,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Fit on the workers of this Dask scheduler.")
    ] = None,
    shard: Annotated[
        str | None, typer.Option(metavar="I/N", help="Compute only share I of N, for `simstudy merge`.")
    ] = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Try again the fits that are stored as failures.")
    ] = False,
    plugin: Plugins = None,
    method: Methods = None,
    where: Where = None,
) -> None:
    """Run a study, or resume or extend it. Only what is new is computed."""
    from simstudy.console import note
    from simstudy.study.run import run_study

    try:
        study = adapted(design, plugin, method, where)
        run_study(study, out, jobs, replications, report, scheduler, shard, retry_failed)
    except KeyboardInterrupt:
        note("Interrupted. The finished blocks are stored; repeat the command to resume.")
        raise typer.Exit(130) from None
