"""The tuning rules that need more than training data, and the scenarios that lack it."""

from collections.abc import Iterator, Sequence

from simstudy.console import plural
from simstudy.errors import InputError
from simstudy.fitting.tuning.rules import ORACLES
from simstudy.plugins.procedure import Procedure
from simstudy.scenarios.scenario import Scenario


def check_validation(procedure: Procedure, scenarios: Sequence[Scenario]) -> None:
    """Refuse a procedure that could be tuned in no scenario."""
    if _rule(procedure) == "validation" and not any(each.setting("validation_size") for each in scenarios):
        raise InputError(
            "the rule validation needs rows to tune on, and no scenario has them. "
            "Add `validation_size: 100`, say, to a block under `scenarios`, or choose another rule."
        )


def unmet_needs(procedures: Sequence[Procedure], scenarios: Sequence[Scenario]) -> Iterator[str]:
    rules = set(map(_rule, procedures))
    without_rows = sum(not each.setting("validation_size") for each in scenarios)
    if "validation" in rules and without_rows:
        where = plural(without_rows, "scenario")
        yield f"The rule validation is not applicable in {where} without a validation_size."
    real = sum(each.factors["source"] == "resample" for each in scenarios)
    if rules.intersection(ORACLES) and real:
        where = plural(real, "scenario")
        yield f"Oracle rules need the true model, so they are not applicable in {where} of real data."


def _rule(procedure: Procedure) -> str | None:
    """The tuning rule of a built-in method. A user's method may mean anything by its option `rule`."""
    return procedure.settings.get("rule") if procedure.method.builtin else None
