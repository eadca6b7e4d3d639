"""The kinds of outcome, a file each. Other code asks its family what to do, never which one it is."""

from simstudy.errors import InputError, suggest
from simstudy.families.binomial import Binomial
from simstudy.families.cox import Cox
from simstudy.families.family import Family as Family
from simstudy.families.gaussian import Gaussian

FAMILIES = {family.name: family for family in (Gaussian(), Binomial(), Cox())}


def family_named(name: str) -> Family:
    if name not in FAMILIES:
        raise InputError(f"Unknown family '{name}'. {suggest(str(name), FAMILIES)}")
    return FAMILIES[name]
