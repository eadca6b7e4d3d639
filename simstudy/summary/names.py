"""What people read for a procedure: its label, or a name in words if it is built in and has no label."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from simstudy.display.table import Table
from simstudy.errors import InputError
from simstudy.plugins.notation import read_spec
from simstudy.plugins.procedure import Procedure
from simstudy.summary.readable import all_least_squares, distinct, method_names, readable, run_names

if TYPE_CHECKING:  # `simstudy fit` uses this module, and starts more quickly without a run's libraries
    from simstudy.scenarios.scenario import Scenario
    from simstudy.summary.excerpt import Excerpt


def named(excerpt: "Excerpt") -> "Excerpt":
    """The excerpt with readable names for its procedures and methods. Filter it first, by the labels."""
    from simstudy.summary import oracles

    unreachable = oracles.among(excerpt.results, excerpt.positions)
    names = {
        label: name.removesuffix(oracles.MARK) + oracles.MARK if label in unreachable else name
        for label, name in names_of(excerpt).items()
    }
    procedures, policy = excerpt.procedures.rename(index=names), excerpt.policy
    if "method_name" in procedures:
        procedures["method_name"] = procedures["method_name"].replace(method_names(excerpt.results))
    return replace(
        excerpt,
        procedures=procedures,
        positions=excerpt.positions.rename(index=names),
        policy=replace(policy, fallback_label=names.get(policy.fallback_label, "")),
    )


def names_of(excerpt: "Excerpt") -> dict[str, str]:
    """The name of each procedure of the run, by what the excerpt calls it. A code stays a code."""
    labels = excerpt.positions.index
    return dict(zip(labels, labels if excerpt.blind else run_names(excerpt.results).values(), strict=True))


def names_for(procedures: Mapping[str, Procedure], *, least_squares: bool = False) -> dict[str, str]:
    """The names of procedures outside a run, by their labels."""
    return distinct(
        {
            label: readable(label, least_squares=least_squares) if _is_spec(label, procedure) else label
            for label, procedure in procedures.items()
        }
    )


def names_in_design(procedures: Iterable[Procedure], scenarios: Iterable["Scenario"]) -> dict[str, str]:
    """The names that a design's procedures will have in its run, by their labels."""
    least_squares = all_least_squares(each.factors.get("family") for each in scenarios)
    return distinct(
        {
            each.label: readable(each.label, least_squares=least_squares)
            if each.method.ours and each.label == each.spec and not each.labelled
            else each.label
            for each in procedures
        }
    )


def key_to(names: Mapping[str, str]) -> dict[str, str]:
    """The label for each name that differs from it, given the names by their labels."""
    return {name: label for label, name in names.items() if name != label}


def key_of(excerpt: "Excerpt") -> dict[str, str]:
    """The key for the chosen procedures and the fallback, before or after `named`. It is empty if blinded."""
    if excerpt.blind:
        return {}
    pairs = list(run_names(excerpt.results).items())
    fallback = [excerpt.policy.fallback] if excerpt.policy.kind == "fallback" else []
    return key_to(dict(pairs[position] for position in [*excerpt.chosen, *fallback]))


def key_as_table(key: Mapping[str, str]) -> list[Table]:
    """The key for a terminal; nothing if it is empty."""
    return [Table(["Name", "Label"], [list(pair) for pair in key.items()], "Key to the labels")] * bool(key)


def key_as_note(key: Mapping[str, str]) -> list[str]:
    """The key as a footnote; nothing if it is empty."""
    entries = "; ".join(f"{name} is {label}" for name, label in key.items())
    return [f"Key to the labels: {entries}."] * bool(key)


def with_names(note: str, names: Mapping[str, str]) -> str:
    """The note with a name for each label. `names` has users' labels too, so that no part of one changes."""
    if not key_to(names):
        return note
    labels = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    # A mechanism, a factor's value and the variable in "x of lasso" can be spelt like a method.
    alone = rf"(?<![^ ])(?<!mechanism )(?:{labels})(?=[.,;]?(?: (?!of )|$))"
    return re.sub(alone, lambda found: names[found[0]], note)


def _is_spec(label: str, procedure: Procedure) -> bool:
    """Whether the label only spells out a built-in procedure, apart from an imputation that all share."""
    if not procedure.method.ours or label.partition(":")[0] != procedure.method.name:
        return False
    try:
        typed = read_spec(label.lower())[1]
    except InputError:
        return False
    added = {"impute", "imputations"} - typed.keys()
    return typed == {
        name: text for name, text in read_spec(procedure.spec.lower())[1].items() if name not in added
    }
