"""A plugin's options: its function's keyword arguments, checked against their annotations."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any, Literal, get_args, get_origin, get_type_hints

from simstudy.errors import InputError, suggest
from simstudy.plugins import notation

_KINDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text", type(None): "none"}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


class OptionError(InputError):
    """Bad input for which one option is to blame."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


@dataclass(frozen=True)
class Option:
    name: str
    annotation: Any
    default: Any = inspect.Parameter.empty

    def __str__(self) -> str:
        if self.name == "**":
            return "(any other option)"
        default = "required" if self.required else f"default {notation.write(self.default)}"
        return f"{self.name}: {self.allowed}; {default}"

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @property
    def choices(self) -> list[str]:
        """The values that a `Literal` allows."""
        literals = [part for part in _parts(self.annotation) if get_origin(part) is Literal]
        return [notation.write(value) for literal in literals for value in get_args(literal)]

    @property
    def allowed(self) -> str:
        """What the option takes, in words."""
        return _describe(self.annotation)

    def check(self, value: Any, owner: str) -> Any:
        """The value as the function wants it."""
        for reading in _readings(value):
            try:
                checked = self._adapter.validate_python(reading)
            except ValueError:
                continue
            if isinstance(checked, bool) or not isinstance(reading, bool):  # true is not the number 1
                return checked
        text = notation.write(value)
        hint = suggest(text, self.choices)
        message = f"The option '{self.name}' of {owner} must be {self.allowed}, not '{text}'."
        raise OptionError(f"{message} {hint}" if hint.startswith("Did") else message, self.name)

    @cached_property
    def _adapter(self) -> Any:
        from pydantic import ConfigDict, PydanticUserError, TypeAdapter

        try:
            config = ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True)
            return TypeAdapter(self.annotation, config=config)
        except PydanticUserError:  # the type has its own configuration
            return TypeAdapter(self.annotation)


def options_of(function: Callable[..., Any], inputs: int) -> dict[str, Option]:
    """The parameters that follow the function's inputs. `**options` is kept under the name `**`."""
    options = {}
    for parameter in list(inspect.signature(function).parameters.values())[inputs:]:
        if parameter.kind is not parameter.VAR_POSITIONAL:
            name = "**" if parameter.kind is parameter.VAR_KEYWORD else parameter.name
            options[name] = Option(name, _annotation(function, parameter), parameter.default)
    return options


def check_options(options: Mapping[str, Option], given: Mapping[str, Any], owner: str) -> dict[str, Any]:
    """The given options, in their order, under their proper names and with their proper types."""
    checked = {}
    for written, value in given.items():
        name = in_proper_case(str(written), options)
        if name in checked:
            raise OptionError(f"The option '{name}' of {owner} is given twice. Keep one.", written)
        if name not in options and "**" not in options:
            remedy = suggest(name, options) if options else "It has no options."
            raise OptionError(f"There is no option '{name}' of {owner}. {remedy}", written)
        try:
            checked[name] = (options.get(name) or Option(name, options["**"].annotation)).check(value, owner)
        except OptionError as error:
            error.option = written
            raise
    for name, option in options.items():
        if option.required and name != "**" and name not in checked:
            raise InputError(f"The option '{name}' of {owner} has no default. Give it: {option.allowed}.")
    return checked


def in_proper_case(word: str, known: Mapping[str, Any]) -> str:
    """The known name that differs from the word in letter case at most; failing that, the word."""
    return word if word in known else next((name for name in known if name.lower() == word.lower()), word)


def _annotation(function: Callable[..., Any], parameter: inspect.Parameter) -> Any:
    if parameter.annotation is parameter.empty:
        return type(parameter.default) if isinstance(parameter.default, bool) else Any
    # One at a time, since another annotation may name a type that only a type checker imports.
    holder = SimpleNamespace(__annotations__={"option": parameter.annotation})
    namespace = getattr(inspect.unwrap(function), "__globals__", {})
    try:
        return get_type_hints(holder, namespace, include_extras=True)["option"]
    except (NameError, SyntaxError):
        return Any


def _readings(value: Any) -> Iterator[Any]:
    """What the user may have meant, likeliest first."""
    if isinstance(value, str):
        yield from (notation.read(value), value, value.lower())
    else:
        yield value.item() if getattr(value, "ndim", None) == 0 else value
        if value is None:
            yield "none"


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from _parts(argument)


def _describe(annotation: Any) -> str:
    origin, arguments = getattr(get_origin(annotation), "__name__", None), get_args(annotation)
    if origin == "Literal":
        return "one of " + ", ".join(map(notation.write, arguments))
    if origin in ("Union", "UnionType"):
        return " or ".join(map(_describe, arguments))
    if origin == "Annotated":
        limits = [limit for note in arguments[1:] for limit in getattr(note, "metadata", [note])]
        bounds = [
            f"{word} {getattr(limit, name)}"
            for limit in limits
            for name, word in _BOUNDS.items()
            if getattr(limit, name, None) is not None
        ]
        return _describe(arguments[0]) + (f" ({' and '.join(bounds)})" if bounds else "")
    if isinstance(annotation, type) and hasattr(annotation, "__members__"):
        return "one of " + ", ".join(map(notation.write, annotation.__members__.values()))
    kind = origin or getattr(annotation, "__name__", str(annotation))
    other = {"Any": "any value", "dict": "a mapping", "Mapping": "a mapping", "tuple": "a list"}
    return _KINDS.get(annotation) or other.get(kind, f"a {kind}")
