"""The numbers that one fold assignment gives, by the name of the printed table."""

from collections.abc import Iterable

import pandas as pd

from simstudy import Analysis

from .comparison import like_printed

CAPTIONS = {
    "table1": "Table 1. Standardised estimates that serve as the garrote's initial estimates",
    "table2": "Table 2. The full model, and the garrote's selection from each initial estimate",
    "table3": "Table 3. The variables that each method selects",
    "web_table1": "Web Table 1. Sandwich and bootstrap standard errors of NNG(O)",
    "web_table2": "Web Table 2. Nested cross-validation: mean squared error and model size",
    "prostate_text": "Numbers in the text",
    "table4": "Table 4. The variables that each method selects",
    "web_table3": "Web Table 3. Standardised coefficients",
    "web_table4": "Web Table 4. Nested cross-validation: mean squared error and model size",
    "bodyfat_text": "Numbers in the text",
    "table5": "Table 5. Model sizes, and the AUC by nested cross-validation",
    "web_table5": "Web Table 5. Model sizes in the ten outer folds",
    "genes_text": "Numbers in the text",
}
TWO_STAGE = ["NNG(R)", "NNG(L)", "Alasso(L)", "Alasso(R)"]

Tables = dict[str, pd.DataFrame]


def prostate_tables(analysis: Analysis) -> Tables:
    found = dict.fromkeys(["table1", "table2", "table3"], side_by_side(analysis))
    return _shaped(found | {"web_table2": prediction(analysis), "prostate_text": _in_text(analysis, [])})


def bodyfat_tables(analysis: Analysis) -> Tables:
    found = dict.fromkeys(["table4", "web_table3"], side_by_side(analysis))
    in_text = _in_text(analysis, ["NNG(L)", "BS(BIC)"])
    return _shaped(found | {"web_table4": prediction(analysis), "bodyfat_text": in_text})


def gene_tables(analysis: Analysis) -> Tables:
    nested = _nested(analysis)
    sizes = _by_rule(nested["n_selected"].rename(columns=str.capitalize).rename(columns={"Sd": "SD"}))
    both = _by_rule(pd.DataFrame({"Variables": analysis.models.n_selected, "AUC": nested["auc", "mean"]}))
    both = both.rename(columns={"1SE Variables": "Variables, 1SE", "1SE AUC": "AUC, 1SE"})
    both["% decrease in AUC"] = 100 * (1 - both["AUC, 1SE"] / both["AUC"])
    opt, simple = (selected_by_two_stage(analysis, rule).all(axis=1) for rule in ("", " 1SE"))
    common = {
        "Selected by all four": opt,
        "Selected by all four, 1SE": simple,
        "In both of these": opt & simple,
    }
    in_text = pd.DataFrame(common).sum().to_frame("Value")
    return _shaped({"table5": both.T, "web_table5": sizes, "genes_text": in_text})


def side_by_side(analysis: Analysis) -> pd.DataFrame:
    """Every procedure's coefficients, size and R², and the full model's tests."""
    models = analysis.models.rename(
        columns={"n_selected": "Variables", "r2": "R²", "adjusted_r2": "Adjusted R²"}
    )
    table = pd.concat([analysis.coefficients(), models[["Variables", "R²", "Adjusted R²"]].T])
    return table.assign(
        **{"p-value": analysis.full_model.p_value, "% of R²": analysis.full_model.r2_drop_percent}
    )


def prediction(analysis: Analysis) -> pd.DataFrame:
    columns = {
        "MSE": ("test_mse", "mean"),
        "MSE SE": ("test_mse", "se"),
        "Size": ("n_selected", "mean"),
        "Size SE": ("n_selected", "se"),
    }
    return _by_rule(_nested(analysis)[list(columns.values())].set_axis(list(columns), axis=1))


def selected_by_two_stage(analysis: Analysis, rule: str) -> pd.DataFrame:
    return analysis.coefficients()[[label + rule for label in TWO_STAGE]].set_axis(TWO_STAGE, axis=1) != 0


def _nested(analysis: Analysis) -> pd.DataFrame:
    assert analysis.nested_cv is not None
    return analysis.nested_cv.summary


def _by_rule(table: pd.DataFrame) -> pd.DataFrame:
    """Move the row of each procedure's 1SE version beside its own."""
    simple = table[table.index.str.endswith(" 1SE")].rename(index=lambda label: label.removesuffix(" 1SE"))
    return table.join(simple.add_prefix("1SE "))


def _in_text(analysis: Analysis, rivals: Iterable[str]) -> pd.DataFrame:
    vif, fitted = analysis.full_model.vif, analysis.fitted
    values = {
        "Lowest VIF": vif.min(),
        "Highest VIF": vif.max(),
        "Condition number": analysis.condition_number,
    }
    for rival in rivals:
        values[f"Limit of agreement, NNG(R) and {rival}"] = 2 * (fitted["NNG(R)"] - fitted[rival]).std()
    return pd.Series(values).to_frame("Value")


def _shaped(tables: Tables) -> Tables:
    return {name: like_printed(name, table) for name, table in tables.items()}
