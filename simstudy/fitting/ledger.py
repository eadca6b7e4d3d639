"""Work that is done once per sample, and charged to every fit that uses it."""

from collections.abc import Callable, Hashable
from typing import Any

from simstudy.stopwatch import now


class Work:
    """One remembered computation."""

    __slots__ = ("seconds", "uses", "value", "warnings")

    def __init__(self) -> None:
        self.value: Any = None
        self.seconds = 0.0  # without the time of the work that it uses
        self.uses: set[Work] = set()  # directly or not
        self.warnings: list[str] = []


class Ledger:
    """One fit's account with the sample's memory.

    A fit's time and warnings come out the same whether it did the shared work or found it done.
    """

    __slots__ = ("_current", "_done_here", "_memory")

    def __init__(self, memory: dict[Hashable, Work]) -> None:
        self._memory = memory
        self._current = Work()
        self._done_here: set[Work] = set()

    def remember(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        user = self._current
        work = self._memory.get(key)
        if work is None:
            self._current = work = Work()
            start = now()
            try:
                work.value = compute()
            finally:
                self._current = user
            elapsed = now() - start
            work.seconds += elapsed
            user.seconds -= elapsed
            self._memory[key] = work
            self._done_here.add(work)
        user.uses |= work.uses
        user.uses.add(work)
        user.warnings += work.warnings
        return work.value

    def warn(self, message: str) -> None:
        self._current.warnings.append(message)

    @property
    def borrowed_seconds(self) -> float:
        return sum([work.seconds for work in self._current.uses - self._done_here])

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(self._current.warnings))
