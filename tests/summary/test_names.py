"""Built-in procedures are put into words, unless the design labelled them."""

from typing import Literal, get_args, get_origin, get_type_hints

import pytest

import simstudy
from simstudy.loaders.loading import load_registry
from simstudy.one_dataset.choosing import chosen_procedures
from simstudy.summary.excerpt import excerpt_of
from simstudy.summary.names import key_of, key_to, named, names_for
from simstudy.summary.readable import readable

PLUGIN = """
import numpy as np
from simstudy import Fit, method


@method("scad")
def mine(sample):
    return Fit(np.zeros(sample.X.shape[1]))
"""

DESIGN = """
replications: 2
plugins: [mine.py]
scenarios: [{n: 30, p: 3, beta: first, sparsity: 1, snr: 1}]
methods:
  - scad
  - {method: ols, label: ols}
  - {method: nng, rule: 1se, initial: ridge}
  - lasso
  - {method: ridge, label: Lasso}
"""


@pytest.mark.parametrize(
    ("spec", "name"),
    [
        ("nng:initial=ols,rule=opt", "Garrote (unpenalised, CV)"),
        ("mcp:gamma=2.5,rule=ebic", "MCP (EBIC, \N{GREEK SMALL LETTER GAMMA} = 2.5)"),
        ("best_subset:max_size=none,shrinkage=none", "Best subset (max size not set, no shrinkage)"),
        ("stability_selection:cutoff=0.6", "Stability selection (cutoff 0.6)"),
        ("sklearn:estimator=sklearn.linear_model.Lars,params={a: 1, b: 2}", "Lars ({a: 1, b: 2})"),
    ],
)
def test_a_specification_in_words(spec, name):
    assert readable(spec) == name


def test_every_method_and_every_choice_of_an_option_has_a_name_of_its_own():
    specs = []
    for name, method in load_registry().methods.items():
        specs.append(name)
        for option, kind in get_type_hints(method.function).items() if method.builtin else ():
            values = (
                get_args(kind) if get_origin(kind) is Literal else ("true", "false") if kind is bool else (1,)
            )
            specs += [f"{name}:{option}={value}" for value in values if option in method.options]
    names = set(map(readable, specs))
    assert len(names) == len(specs) > 200
    assert not [name for name in names if "_" in name]


def test_given_labels_a_users_method_and_names_that_would_clash_stay(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "design.yaml").write_text(DESIGN)
    results = simstudy.run(tmp_path / "design.yaml", out=tmp_path / "run", jobs=1, report=False)
    spec = "nng:rule=1se,initial=ridge"
    assert list(results["procedure"].values) == ["scad", "ols", spec, "lasso", "Lasso"]
    names = ["scad", "ols", "Garrote (ridge, 1SE)", "lasso", "Lasso"]
    assert list(named(excerpt_of(results)).procedures.index) == names
    for typed in (spec, "nng:initial=ridge", names[2]):
        assert named(excerpt_of(results)).check_procedure(typed, "reference") == names[2]
    assert key_of(excerpt_of(results)) == key_of(named(excerpt_of(results))) == {names[2]: spec}
    assert key_of(excerpt_of(results, blind=True)) == {}


def test_procedures_outside_a_run_are_named_unless_they_were_labelled():
    specs = {"nng:rule=1se": "nng:rule=1se", "ols": "ols", "lasso": "lasso:rule=1se", "a=b": "ridge"}
    names = names_for(chosen_procedures(load_registry(), specs, {"impute": "multiple"}))
    assert key_to(names) == {"Garrote (1SE)": "nng:rule=1se", "Full model": "ols"}
    assert list(names) == list(specs)


def test_in_a_run_of_the_first_release_only_its_methods_are_renamed(results):
    old = results([[[1.0], [2.0]]], labels=["lasso", "mcp"])
    old = old.assign_coords({name: ("procedure", ["lasso", "mcp"]) for name in ("spec", "method_name")})
    assert list(named(excerpt_of(old)).procedures.index) == ["Lasso", "mcp"]
