"""`simstudy plan`."""

from itertools import chain
from typing import Annotated

from typer import Argument, Option

from simstudy.cli.adapting import Methods, Plugins, Where, adapted


def plan(
    design: Annotated[str, Argument(help="A YAML file, or the name of a bundled design.")],
    measure: Annotated[
        str | None, Option(help="With --mcse: find the replications for this measure.")
    ] = None,
    mcse: Annotated[float | None, Option(help="The Monte Carlo SE to reach.")] = None,
    jobs: Annotated[int | None, Option(help="Worker processes.", show_default="one per core")] = None,
    pilot: Annotated[bool, Option(help="Run the pilot; without it, only validate and list.")] = True,
    everything: Annotated[bool, Option("--all", help="Shorten no list.")] = False,
    plugin: Plugins = None,
    method: Methods = None,
    where: Where = None,
) -> None:
    """Validate a design, list what it holds, and estimate its cost from a short pilot."""
    from simstudy.errors import InputError

    # First, so that a bad design is refused before the slower imports.
    study = adapted(design, plugin, method, where)

    from simstudy.console import one_line, output
    from simstudy.planning.plan import contents, forecast, target_of

    target = target_of(study, measure, mcse)
    if not pilot and target is not study.precision:
        raise InputError("--measure and --mcse need the pilot. Leave out --no-pilot.")
    estimates = forecast(study, target, jobs, everything) if pilot else ()
    for section in chain(contents(study, everything), estimates):
        output.print(one_line(section.title), style="bold", soft_wrap=True)
        for line in (*section.items, *section.paragraphs):
            output.print(f"  {one_line(line)}", soft_wrap=True)
        output.print()
