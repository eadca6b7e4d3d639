"""Built-in procedures are put into words, unless the design labelled them."""

import re
from typing import Literal, get_args, get_origin, get_type_hints

import numpy as np
import pytest

import simstudy
from simstudy import summary
from simstudy.design.load import load_design
from simstudy.errors import InputError
from simstudy.loaders.loading import load_registry
from simstudy.one_dataset.choosing import chosen_procedures
from simstudy.status import Status
from simstudy.summary.excerpt import excerpt_of
from simstudy.summary.names import key_of, key_to, named, names_for, names_in_design, with_names
from simstudy.summary.readable import readable
from simstudy.summary.terminal import as_screen, overview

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
    design = load_design(tmp_path / "design.yaml")
    assert list(names_in_design(design.procedures, design.scenarios).values()) == names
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


@pytest.fixture
def run(results, rng):
    labels = ["ols", "nng:initial=ridge,rule=opt", "lasso:rule=oracle", "my lasso", "lasso"]
    status = np.zeros((2, 5, 4))
    status[0, 1, 0] = Status.ERROR
    options = {"rule": ["", "opt", "oracle", "", "opt"]}
    factors = {"n": [50, 100], "mechanism": ["", "standard"]}
    return results(rng.normal(size=status.shape), status, labels=labels, options=options, factors=factors)


def test_people_read_names_with_one_key_and_programs_read_labels(run):
    table = summary.differences(run, reference="Full model", missing="fallback:Lasso")
    assert set(table["procedure"]) == set(run["procedure"].values)
    assert set(table["reference"]) == {"ols"}
    assert "Garrote" not in summary.format_table(table, "csv")
    for text in (str(as_screen(table)), summary.format_table(table), summary.format_table(table, "latex")):
        assert text.count("Key to the labels") == text.count("nng:") == text.count("ols") == 1
        assert text.count("Lasso (oracle tuning) †") == 2
        assert "differences from Full model," in text
        assert "the fit of Lasso to" in text
        assert "my lasso" in text
    assert str(overview(run)).count("nng:") == 1


def test_the_key_holds_only_what_is_shown(run):
    text = summary.format_table(summary.means(run, where={"procedure": "my lasso"}, missing="fallback:ols"))
    assert text.endswith("Key to the labels: Full model is ols.\n")


def test_no_name_and_no_key_lifts_the_blind(run):
    table = summary.means(run, blind=True)
    for text in (str(as_screen(table)), summary.format_table(table, columns="n"), str(table.attrs)):
        assert not re.search("(?i)lasso|garrote|nng|ols|full model|key to", text)
    for name in ("Full model", "ols"):
        with pytest.raises(InputError):
            summary.means(run, where={"procedure": name}, blind=True)
        with pytest.raises(InputError, match="give a code"):
            summary.differences(run, reference=name, blind=True)


def test_a_filter_takes_the_names_that_people_read(run):
    def chosen(**where):
        return list(excerpt_of(run, where=where).procedures.index)

    assert chosen(procedure="Garrote (ridge, CV),ols") == ["ols", "nng:initial=ridge,rule=opt"]
    assert chosen(procedure="Lasso (oracle tuning) †") == ["lasso:rule=oracle"]
    assert chosen(method="Garrote") == chosen(method="nng")
    groups = summary.differences(run, reference="Garrote", by="method")
    assert set(groups["reference"]) == {"method=nng"}
    assert "| Full model | ols |" in summary.format_table(groups)


def test_only_whole_labels_in_a_note_become_names():
    names = {"lasso": "Lasso", "my lasso": "my lasso", "forward": "Forward selection"}
    note = "The mechanism forward; forward of lasso at beta=lasso; my lasso (90%), forward."
    expected = "The mechanism forward; forward of Lasso at beta=lasso; my lasso (90%), Forward selection."
    assert with_names(note, names) == expected


def test_a_filter_for_the_usual_value_finds_the_scenarios_that_leave_the_key_out(results):
    factors = {"source": ["simulate"] * 3 + ["resample"], "mechanism": ["", "standard", "own", ""]}
    run = results(np.ones((4, 1, 2)), factors=factors)
    assert list(excerpt_of(run, where={"mechanism": "standard"}).scenarios.index) == ["s0", "s1"]
    assert list(excerpt_of(run, where={"mechanism": ""}).scenarios.index) == ["s0", "s3"]
