"""A procedure: a method with its options."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from simstudy.errors import InputError, suggest
from simstudy.fitting.tuning.rules import ORACLES
from simstudy.plugins import notation
from simstudy.plugins.lineage import FIRST_FAMILIES
from simstudy.plugins.options import OptionError, in_proper_case
from simstudy.plugins.plugin import Method, digest
from simstudy.plugins.registry import Registry


@dataclass(frozen=True, eq=False)
class Procedure:
    method: Method
    options: dict[str, Any]  # the options that were given, checked and in their order
    settings: dict[str, str]  # every option as text; one of `later_options` only if it was given
    spec: str  # as written: nng:initial=ridge,rule=1se
    label: str
    timeout: float | None = None  # seconds per fit
    labelled: bool = False  # whether the design gave the label

    @cached_property
    def sees_truth(self) -> bool:
        """Whether the fit may see the truth, which its declaration or an oracle rule must ask for."""
        return self.method.needs_truth or self.settings.get("rule") in ORACLES

    @cached_property
    def key(self) -> str:
        """What the procedure is, however it was written or labelled. Its random numbers derive from this."""
        given = self.options.keys() & self.method.later_options
        idle = {name for name in given if self.options[name] == self.method.options[name].default}
        settings = {name: text for name, text in sorted(self.settings.items()) if name not in idle}
        return notation.write_spec(self.method.name, settings)

    @cached_property
    def fingerprint(self) -> str:
        """The hash by which stored fits are found. It changes with the options and the method's source."""
        # A built-in method that gains a family still gives the same fits in the others.
        families = FIRST_FAMILIES if self.method.builtin else self.method.families
        return digest(self.key, self.method.fingerprint, families, self.method.needs_truth)


def make_procedure(
    registry: Registry,
    name: str,
    options: Mapping[str, Any] | None = None,
    *,
    label: str | None = None,
    timeout: float | None = None,
) -> Procedure:
    """Check a method's name and options. A value may be given as its text, which the spec then keeps."""
    method = registry.methods.get(in_proper_case(name, registry.methods))
    if method is None:
        raise InputError(
            f"Unknown method '{name}'. {suggest(name, registry.methods)} "
            "A method of your own needs its file: --plugin FILE, or plugins=[FILE] in Python."
        )
    if timeout is not None and not 0 < timeout < math.inf:
        raise OptionError(f"timeout must be a number of seconds above 0, not {timeout}.", "timeout")
    given = options or {}
    checked = method.check_options(given)
    # A word is spelt as the method spells it; a number stays as it was written.
    written = {
        option: value if isinstance(value, str) else as_given
        for (option, value), as_given in zip(checked.items(), given.values(), strict=True)
    }
    spec = notation.write_spec(method.name, written)
    usual = [name for name, option in method.options.items() if not option.required]
    defaults = {name: method.options[name].default for name in usual if name not in method.later_options}
    settings = {name: notation.write(value, canonical=True) for name, value in (defaults | checked).items()}
    return Procedure(method.with_options(checked), checked, settings, spec, label or spec, timeout)


def parse_procedure(registry: Registry, spec: str) -> Procedure:
    """The procedure that is written `nng:initial=ridge,rule=1se`."""
    return make_procedure(registry, *notation.read_spec(spec))
