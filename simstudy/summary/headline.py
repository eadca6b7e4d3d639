"""The few measures to show when the user names none."""

from simstudy.summary.selection import Selection

# By family, and by whether the truth is known.
_HEADLINES = {
    ("gaussian", True): ("n_selected", "fpr", "fnr", "relative_test_error"),
    ("binomial", True): ("n_selected", "fpr", "fnr", "auc"),
    ("gaussian", False): ("n_selected", "test_mse"),
    ("binomial", False): ("n_selected", "auc", "deviance"),
}


def headline_measures(selection: Selection) -> list[str]:
    """Model size, selection errors and prediction error, as far as the chosen scenarios have them."""
    factors = selection.scenarios.reindex(columns=["family", "source"])
    kinds = {(family, source != "resample") for family, source in factors.to_numpy()}
    wanted = dict.fromkeys(name for kind, names in _HEADLINES.items() if kind in kinds for name in names)
    available = selection.measures
    return [name for name in wanted if name in available] or available[:4]
