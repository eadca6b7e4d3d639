"""The paper's names for its procedures."""

_INITIAL = {"O": "ols", "R": "ridge", "L": "lasso"}
_PENALISED = {
    "Ridge": "ridge:",
    "Lasso": "lasso:",
    "Rlasso": "relaxed_lasso:",
    **{f"NNG({letter})": f"nng:initial={name}," for letter, name in _INITIAL.items()},
    **{f"Alasso({letter})": f"adaptive_lasso:initial={name}," for letter, name in _INITIAL.items()},
}

PROCEDURES = {
    "OLS": "ols",
    **{label: f"{start}rule=opt" for label, start in _PENALISED.items()},
    **{f"{label} 1SE": f"{start}rule=1se" for label, start in _PENALISED.items()},
    "NNG(L 1SE)": "nng:initial=lasso_1se",
    "NNG(O,AIC)": "nng:initial=ols,rule=aic",
    "NNG(O,BIC)": "nng:initial=ols,rule=bic",
    "BS(CV)": "best_subset:rule=opt",
    "BS(CV+PWSF)": "best_subset:rule=opt,shrinkage=parameterwise",
    "BS(BIC)": "best_subset:rule=bic",
    "BS(BIC+PWSF)": "best_subset:rule=bic,shrinkage=parameterwise",
}
WIDE_PROCEDURES = {
    label: PROCEDURES[label] for name in _PENALISED if "(O)" not in name for label in (name, f"{name} 1SE")
}

# The paper gives neither folds nor penalties. At these, the columns named come out as printed.
RECOVERED = {
    "prostate": {
        ("table1", "Ridge"): "ridge:penalty=0.073446",
        ("table1", "Lasso"): "lasso:penalty=0.0050562",
        ("table1", "Lasso 1SE"): "lasso:penalty=0.229293",
        ("web_table1", "Estimate"): "nng:initial=ols,penalty=0.019596",
    },
    "bodyfat": {
        ("web_table3", "NNG(O)"): "nng:initial=ols,penalty=0.055473",
        ("web_table3", "Lasso"): "lasso:penalty=0.101012",
    },
}
