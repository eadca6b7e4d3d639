"""The options by which `run` and `plan` adapt a design without editing it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from simstudy.design.design import Design

Plugins = Annotated[
    list[Path] | None, Option(metavar="FILE", help="Also run this file to get its methods. Repeatable.")
]
Methods = Annotated[
    list[str] | None, Option(metavar="SPEC", help="Add a procedure, such as nng:initial=ridge. Repeatable.")
]
Where = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="Only these scenarios, such as p=100 or snr=1,4. Repeatable."),
]


def adapted(design: str, plugins: Plugins, methods: Methods, where: Where) -> "Design":
    from simstudy.design.adaptation import Additions
    from simstudy.design.load import load_design
    from simstudy.study.narrowing import narrowed

    return narrowed(load_design(design, Additions.of(plugins, methods)), where)
