"""Words for yes and no."""

_YES = {"true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "sí", "si", "sim"}
_NO = {"false", "f", "no", "n", "falsch", "nein", "nee", "faux", "non", "falso", "não"}


def yes_no_values(levels: list[str]) -> list[bool] | None:
    """What each level says, if all of them say yes or no and both occur."""
    words = [level.casefold() for level in levels]
    if set(words) <= _YES | _NO and _YES.intersection(words) and _NO.intersection(words):
        return [word in _YES for word in words]
    return None
