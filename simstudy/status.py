"""What became of a fit."""

from enum import IntEnum


class Status(IntEnum):
    """Runs store these numbers, so they never change."""

    OK = 0
    NOT_APPLICABLE = 1
    ERROR = 2
    NOT_FINITE = 3
    WRONG_SHAPE = 4
    WROTE_TO_INPUT = 5
    TIMEOUT = 6
    CRASHED = 7
    DATA_UNAVAILABLE = 8
    NOT_RUN = 9  # the run is partial
    NOT_PLANNED = 10  # this scenario has fewer replications than another

    @property
    def is_failure(self) -> bool:
        """Whether the method is to blame."""
        return Status.ERROR <= self <= Status.CRASHED
