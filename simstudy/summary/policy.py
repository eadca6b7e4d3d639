"""What a summary does about fits that failed."""

from dataclasses import dataclass

import numpy as np

from simstudy.status import Status

LEFT_OUT = -1
MOST_LACKING = 0.01
_FAILURES = np.array([status.is_failure for status in sorted(Status)])
CONTEST = (
    f"A procedure that lacks more than {MOST_LACKING:.0%} of its fits in a scenario does not compete there, "
    "unless all do. The others are compared on their common replications."
)


def failed(status: np.ndarray) -> np.ndarray:
    return _FAILURES[status]


@dataclass(frozen=True)
class Policy:
    """What is done about failed fits.

    Attributes:
        kind: `drop`, `common` or `fallback`.
        fallback: The position in the run of the procedure whose fits replace the failed ones.
        fallback_label: That procedure's label.
        contest: Whether to add the rule in CONTEST, under which the report names winners.
    """

    kind: str = "drop"
    fallback: int = LEFT_OUT
    fallback_label: str = ""
    contest: bool = False

    def __str__(self) -> str:
        return f"fallback:{self.fallback_label}" if self.kind == "fallback" else self.kind

    @property
    def sentence(self) -> str:
        meaning = {
            "drop": "a failed fit is left out for its own procedure only",
            "common": "a replication in which a fit failed is left out for all procedures",
            "fallback": f"a failed fit is replaced by the fit of {self.fallback_label} to the same data",
        }
        stated = f"Policy '{self.kind}': {meaning[self.kind]}."
        if not self.contest:
            return stated
        return f"{stated} {CONTEST}" if self.kind == "fallback" else CONTEST

    def donors(self, status: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """For each chosen procedure and replication, the procedure whose fit counts, or LEFT_OUT.

        `status` is one scenario's, for all the procedures of the run. A fit that is not applicable
        is neither replaced nor held against other procedures.
        """
        own = status[chosen]
        usable = own == Status.OK
        donors = np.where(usable, chosen[:, None], LEFT_OUT)
        if self.kind == "common" and not self.contest:
            # A procedure without one usable fit has left this scenario's comparison, and must not empty it.
            rivals = own[usable.any(axis=1)]
            donors[:, (failed(rivals) | (rivals == Status.NOT_RUN)).any(axis=0)] = LEFT_OUT
        elif self.kind == "fallback":
            donors[failed(own) & (status[self.fallback] == Status.OK)] = self.fallback
        return _common_to_rivals(donors, own) if self.contest else donors


def _common_to_rivals(donors: np.ndarray, status: np.ndarray) -> np.ndarray:
    """Leave out the procedures that lack too many fits, and keep the replications that the others share.

    Common replications alone would not be fair: they are the very ones that suited the procedure that fails.
    """
    counted = donors != LEFT_OUT
    tried = (status != Status.NOT_RUN) & counted.any(axis=0)
    lacking = (tried & ~counted).sum(axis=1)
    rivals = counted.any(axis=1)
    if (reliable := rivals & (lacking <= MOST_LACKING * tried.sum(axis=1))).any():
        rivals = reliable
    return np.where(rivals[:, None] & counted[rivals].all(axis=0), donors, LEFT_OUT)
