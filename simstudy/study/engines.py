"""Warnings that stored fits come from another engine than this one, or from several."""

from collections import Counter
from pathlib import Path

from simstudy import engine
from simstudy.console import note, plural
from simstudy.engine import Engine
from simstudy.plugins.lineage import corrections_since


def warn_before_reuse(stored: Counter[Engine], folder: Path) -> None:
    """Warn if another engine made some of the `stored` fits that a run is about to build on."""
    current = engine.installed()
    if others := Counter({each: fits for each, fits in stored.items() if each != current}):
        _warn(
            f"{folder} holds {_listed(others)}, but this is {current}.",
            *_causes([*others, current]),
            "The stored fits are kept, though their numbers may differ from today's.",
            "To compute them all with this engine, give --out a new folder.",
        )


def warn_of_mixture(used: Counter[Engine]) -> None:
    """Warn if the fits in the results, which `used` counts, come from several engines."""
    if len(used) > 1:
        _warn(
            f"these results mix {_listed(used)}.",
            *_causes(list(used)),
            "For numbers from one engine, install the same simstudy on every machine",
            "and run the study into a new folder.",
        )


def warn_before_replay(stored: Engine) -> None:
    if stored != (current := engine.running()):
        _warn(
            f"the stored fit was made by {stored}, but this is {current}.",
            *_causes([stored, current]),
            "The replay may differ from the run. To repeat it exactly, install the simstudy that made it.",
        )


def _listed(fits: Counter[Engine]) -> str:
    return " and ".join(f"{plural(count, 'fit')} made by {each}" for each, count in fits.most_common())


def _causes(engines: list[Engine]) -> list[str]:
    releases = {each.release for each in engines}
    corrected = {sentence for release in releases for sentence in corrections_since(release)}
    edited = ["The code that draws, fits or measures was edited in between."]
    return (edited if len(releases) < len(engines) else []) + sorted(corrected)


def _warn(*sentences: str) -> None:
    note(" ".join(["Warning:", *sentences]))
