"""The decorators that declare plugins, and the registry that finds them by name."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeVar

from simstudy.errors import InputError, suggest
from simstudy.plugins.plugin import Measure, Mechanism, Method, Plugin

F = TypeVar("F", bound=Callable[..., Any])

_NAME = re.compile(r"[^\W\d][\w.+-]*")


class Declaration(NamedTuple):
    """What a decorator was told. Loading makes a plugin of it."""

    type: type[Plugin]
    name: str
    function: Callable[..., Any]
    line: int
    attributes: dict[str, Any]


# By the name of the module that was running when they were made.
DECLARATIONS: dict[str, list[Declaration]] = {}


def method(
    name: str, families: Iterable[str] = Method.families, *, needs_truth: bool = False
) -> Callable[[F], F]:
    """Register `function(sample, **options) -> Fit` as a method.

    Args:
        name: What designs and the command line call it.
        families: The outcomes that it can fit. For any other it is recorded as not applicable.
        needs_truth: Whether it reads `sample.support`, as an oracle does.
    """
    return _declare(Method, name, families=checked_families(families), needs_truth=needs_truth)


def measure(
    name: str, *, title: str | None = None, better: Literal["lower", "higher"] | None = None
) -> Callable[[F], F]:
    """Register `function(fit, truth, test) -> float` as a measure. The fit is on the original scale.

    Args:
        name: Its name in the results.
        title: Its name in tables and plots.
        better: Which direction is better, if either is.
    """
    if better not in ("lower", "higher", None):
        raise InputError(f"better must be 'lower', 'higher' or None, not {better!r}.")
    return _declare(Measure, name, title=title or name, better=better)


def mechanism(name: str) -> Callable[[F], F]:
    """Register `function(rng, scenario, **options) -> (X, y)` as a way to generate data."""
    return _declare(Mechanism, name)


def checked_families(families: Iterable[str]) -> tuple[str, ...]:
    families = (families,) if isinstance(families, str) else tuple(families)
    for family in families or ("",):
        if family not in Method.families:
            raise InputError(f"Unknown family '{family}'. {suggest(str(family), Method.families)}")
    return families


def check_name(kind: str, name: object) -> None:
    if not isinstance(name, str):
        raise InputError(f'A {kind} needs a name: write @{kind}("my_{kind}") above the function.')
    if not _NAME.fullmatch(name):
        raise InputError(
            f"'{name}' cannot name a {kind}. Start with a letter and go on with letters, digits and _ . + -"
        )


def _declare(type: type[Plugin], name: str, **attributes: Any) -> Callable[[F], F]:
    check_name(type.kind, name)

    def decorate(function: F) -> F:
        _check_signature(type, name, function)
        frame: Any = inspect.currentframe()
        while frame.f_back and frame.f_locals is not frame.f_globals:
            frame = frame.f_back
        declaration = Declaration(type, name, function, frame.f_lineno, attributes)
        DECLARATIONS.setdefault(frame.f_globals.get("__name__", "__main__"), []).append(declaration)
        return function

    return decorate


def _check_signature(type: type[Plugin], name: str, function: Callable[..., Any]) -> None:
    try:
        signature = inspect.signature(function)
        options = [*signature.parameters.values()][len(type.inputs) :]
        named = [option.name for option in options if option.kind is not option.VAR_POSITIONAL]
        signature.bind(*type.inputs, **dict.fromkeys(named))
    except TypeError:
        inputs = ", ".join(type.inputs)
        raise InputError(
            f"The {type.kind} '{name}' must be a function of ({inputs}) and its options."
        ) from None
    for option in options:
        if type is Method and option.name in ("method", "label", "timeout"):
            raise InputError(f"'{option.name}' belongs to the design, and cannot name an option. Rename it.")


@dataclass
class Registry:
    """The plugins that one study, or one command, can name."""

    methods: dict[str, Method] = field(default_factory=dict)
    measures: dict[str, Measure] = field(default_factory=dict)
    mechanisms: dict[str, Mechanism] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Plugin]:
        return iter([*self.methods.values(), *self.measures.values(), *self.mechanisms.values()])

    def add(self, plugin: Plugin, remedy: str = "Rename one of them.") -> None:
        table = getattr(self, f"{plugin.kind}s")
        if other := table.get(plugin.name):
            raise InputError(
                f"Two {plugin.kind}s are called '{plugin.name}': one in {other.place} "
                f"and one in {plugin.place}. {remedy}"
            )
        table[plugin.name] = plugin
