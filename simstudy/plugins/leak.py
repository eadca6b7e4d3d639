"""Two-stage fits whose tuning is misled by an initial estimate that has seen the held-out rows."""

from simstudy.fitting.data.sample import Sample
from simstudy.plugins.procedure import Procedure

LEAK = (
    "The initial estimate saw the held-out rows. That leak tends to make the CV error too low and to keep "
    "noise variables: mildly at p = n/5, and severely at p > n, where pure noise can show a high R². "
    "Set refit_initial to true."
)


def leaks(procedure: Procedure, sample: Sample) -> bool:
    """Whether the leak is worth a warning. At p = n/5 it takes about a tenth off the CV error."""
    settings = procedure.settings
    return (
        procedure.method.builtin
        and settings.get("refit_initial") == "false"
        and settings["rule"] in ("opt", "1se")
        and settings["penalty"] == "none"
        and 5 * sample.p >= sample.n
    )
