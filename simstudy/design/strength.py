"""The keys that say how strong the signal is, and which of them go together."""

from collections.abc import Iterator, Mapping
from typing import Any

from simstudy.design.node import Node
from simstudy.families import FAMILIES
from simstudy.scenarios.scenario import has_signal

_IN_PLACE_OF_SNR = ("sigma", "r2", "auc")


def read_effect(node: Node) -> float:
    if 0 < abs(effect := node.number(-1e6, 1e6)) < 1e-12:
        raise node.error(f"{node.typed} is too small to compute with. Write 0 for no effect.")
    return effect


def read_r2(node: Node) -> float:
    node.number(0, 1, strict=True)
    return node.number(1e-12, 1)


def read_auc(node: Node) -> float:
    if node.number() == 0.5:
        raise node.error("an AUC of 0.5 means no signal. Write `sparsity: 0` instead, in a block of its own.")
    return node.number(0.5001, 0.9999)


def takes_snr(keys: Mapping[str, Any]) -> bool:
    """Whether `snr` applies to a scenario.

    Without a signal there is nothing to rescale. But where `snr` would set the noise it is kept, so that
    `strength_faults` can refuse it.
    """
    return has_signal(keys) or _has_free_noise(keys)


def strength_faults(keys: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """For each fault in how the signal's strength is set, the key to blame and the message."""
    given = [key for key in ("snr", *_IN_PLACE_OF_SNR) if key in keys]
    if len(given) > 1:
        yield given[0], f"'{given[0]}' and '{given[1]}' both set the signal's strength. Keep one of them."
    if not has_signal(keys):
        if _has_free_noise(keys) and "sigma" not in keys:
            yield (
                given[0] if given else "sparsity" if keys.get("sparsity") == 0 else "effect",
                "with no signal, only the noise's SD can set the noise. Write `sigma: 1` without snr or r2, "
                "in a block of its own if other scenarios need those.",
            )
    elif not given and (_has_free_noise(keys) or "effect" not in keys):
        others = [key for key in _IN_PLACE_OF_SNR if key in FAMILIES[keys["family"]].factors]
        others += ["effect"] * (not _has_free_noise(keys))
        yield "snr", f"'snr' is missing. Add it, for instance `snr: 1`, or give {' or '.join(others)}."


def _has_free_noise(keys: Mapping[str, Any]) -> bool:
    """Whether the family's noise variance can be chosen. If not, the coefficients alone set the strength."""
    return "sigma" in FAMILIES[keys["family"]].factors
