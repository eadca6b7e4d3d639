"""Two-stage fits whose tuning is misled by an initial estimate that has seen the held-out rows."""

from simstudy.fitting.sample import Sample
from simstudy.guard.attempt import Outcome
from simstudy.plugins.procedure import Procedure

LEAK = (
    "Its initial estimate saw the held-out rows. With p at least n/2, the CV error is then too low, and the "
    "model can keep many noise variables and show a high R². Use refit_initial=true."
)


def is_wide(sample: Sample) -> bool:
    """From here on, the leak takes about a fifth or more off the CV error."""
    return 2 * sample.p >= sample.n


def with_leak_warning(outcome: Outcome, procedure: Procedure, sample: Sample) -> Outcome:
    settings = procedure.settings
    leaks = (
        procedure.method.builtin
        and settings.get("refit_initial") == "false"
        and settings["rule"] in ("opt", "1se")
        and settings["penalty"] == "none"
    )
    if outcome.fit and leaks and is_wide(sample):
        return outcome._replace(warnings=(*outcome.warnings, LEAK))
    return outcome
