from pathlib import Path

import numpy as np
import pytest

from simstudy import bundled
from simstudy.design.load import load_design, parse_design
from simstudy.errors import InputError


def meaning(design):
    scenarios = [(each.label, each.replications, each.beta) for each in design.scenarios]
    return (
        design.name,
        design.seed,
        scenarios,
        [(each.label, each.key, each.timeout) for each in design.procedures],
    )


def labels(block):
    return [scenario.label for scenario in load_design({"scenarios": block, "methods": "ols"}).scenarios]


def test_blocks_are_factorials_less_their_exclusions(load, example):
    scenarios = load(example).scenarios
    assert [each.replications for each in scenarios] == [500] * (10 + 8) + [100, 100, 500]
    assert {(each.n, each.factors["snr"]) for each in scenarios[:10]} == {
        *((100, 0.25), (100, 1), (100, 4), (400, 0.25), (400, 1))
    }
    assert scenarios[10].label == "n=100 p=50 correlation=ar1 rho=0.3 beta=spaced sparsity=5 snr=2"
    assert scenarios[18].factors == {
        "source": "resample",
        "dataset": "prostate",
        "scheme": "cv",
        "family": "gaussian",
        "n": 97,
        "p": 8,
    }


def test_option_lists_make_procedures(load, example):
    assert [procedure.label for procedure in load(example).procedures] == [
        "ols",
        *(f"nng:initial={initial},rule={rule}" for initial in ("ols", "ridge") for rule in ("opt", "1se")),
        "Lasso (1SE)",
        "ridge:penalty=0.0001",
    ]


def test_labels_can_name_options_and_methods_can_be_specs(load, example):
    methods = """\
  - {method: [lasso, ridge], rule: [opt, bic], label: "{method} {rule} {x}"}
  - nng:rule=aic,initial=ridge"""
    assert [each.label for each in load(example + methods).procedures[-3:]] == [
        *("ridge opt {x}", "ridge bic {x}", "nng:rule=aic,initial=ridge")
    ]


def test_a_factor_multiplies_only_the_scenarios_that_it_applies_to():
    block = {
        "n": 9,
        "p": 3,
        "sparsity": 1,
        "snr": 1,
        "correlation": ["independent", "ar1"],
        "rho": [0.1, 0.2],
    }
    found = labels(block | {"family": ["gaussian", "binomial"], "prevalence": [0.1, 0.5]})
    assert len(found) == 3 * 3
    assert all(("rho" in label) == ("ar1" in label) for label in found)
    assert all(("prevalence" in label) == ("binomial" in label) for label in found)


def test_an_impossible_combination_can_be_excluded():
    block = {
        "n": 9,
        "p": [3, 20],
        "sparsity": [2, 5, 10],
        "snr": 1,
        "exclude": {"p": 3.0, "sparsity": [5, 10]},
    }
    assert len(labels(block)) == 4


def test_a_block_may_restate_its_data_sets_family():
    assert labels({"source": "resample", "dataset": "gse2034", "family": "binomial"}) == [
        "dataset=gse2034 scheme=cv"
    ]


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: f"# Größe\n{text}".encode("cp1252"),
        lambda text: text.replace("  ", "\t"),
        lambda text: text.replace("    ", "\t"),
        lambda text: text.replace(": ", ":\t").replace("\n", "\t\n"),
        lambda text: text.replace(" ", "\N{NO-BREAK SPACE}"),
        lambda text: text.replace("0.0001", "1e-4").replace("1000", "1E3").replace("0.25", ".250"),
        lambda text: text.replace("-0.", "\N{MINUS SIGN}0.").replace("500", '"500"').replace("400", "0400"),
        lambda text: text.upper().replace("EXAMPLE", "example").replace("LASSO (", "Lasso ("),
        lambda text: text.replace("beta: A", "Beta: a").replace("[C1, C3]", "[c1, c3]"),
        lambda text: text.replace("- n: 100", "- <<: {n: 100, snr: 7}").replace("beta: A", "beta: &b A", 1),
        lambda text: f"%YAML 1.1\n---\n{text}...\n",
    ],
)
def test_designs_as_people_save_and_type_them(load, example, saved):
    assert meaning(load(saved(example))) == meaning(load(example))


def test_text_that_looks_like_something_else_stays_text(load, example):
    design = load(example.replace("example", "2024-01-02").replace("Lasso (1SE)", "1.10"))
    assert (design.name, design.procedures[5].label) == ("2024-01-02", "1.10")


def test_names_may_be_in_any_script(load, example):
    name = "Größe 研究 👩\N{ZERO WIDTH JOINER}💻"
    assert load(example.replace("example", name)).name == name


def test_a_dict_is_kept_as_text_that_means_the_same(tmp_path):
    block = {"n": range(10, 30, 10), "p": np.int64(4), "sparsity": (1,), "snr": np.array([1e-5, 0.5])}
    methods = [{"method": "nng", "rule": "1se", "initial": "ridge"}, {"method": "ols", "label": "1e5"}]
    design = load_design({"scenarios": [block], "methods": methods})
    assert len(design.scenarios) == 4
    assert meaning(parse_design(design.text, tmp_path)) == meaning(design)


def test_paths_start_at_the_designs_folder(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "my.csv").write_text("x,y\n" + "".join(f"{i * i % 7},{i / 3}\n" for i in range(12)))
    text = "scenarios: {source: resample, dataset: {file: data\\my.csv, outcome: y}}\nmethods: ols"
    (tmp_path / "mine.yaml").write_text(text)
    design = load_design(tmp_path / "mine.yaml")
    assert (design.name, design.scenarios[0].label) == ("mine", "dataset=my outcome=y scheme=cv")


def test_a_precision_target_governs_blocks_without_a_count(load, example):
    design = load(example.replace("500", "{measure: Model_Error, mcse: 1e-2, maximum: 900}"))
    assert design.precision[:3] == ("model_error", 0.01, 900)
    assert design.precision.scenarios == tuple(
        each.label for each in design.scenarios if each.replications == 900
    )
    resolved = design.with_replications(dict.fromkeys(design.precision.scenarios, 40))
    assert resolved.precision is None
    assert {each.replications for each in resolved.scenarios} == {40, 100}


def test_a_count_for_all_is_exact_and_notes_a_partial_repeat(load, example):
    design = load(example)
    fewer = design.with_replications(25)
    assert {each.replications for each in fewer.scenarios} == {25}
    assert [sum("last repeat" in note for note in each.notes) for each in (design, fewer)] == [0, 2]
    assert "not a whole number of repeats" in fewer.notes[0]
    with pytest.raises(InputError, match="0 is too small"):
        design.with_replications(0)


@pytest.mark.parametrize("name", sorted(file.stem for file in bundled.DESIGNS.glob("*.yaml")))
def test_bundled_designs_load_by_name(name):
    assert load_design(name).name == name


def test_the_manuals_example_loads(load):
    manual = (Path(__file__).parents[2] / "docs" / "design.md").read_text(encoding="utf-8")
    assert len(load(manual.split("```yaml\n")[1].split("```")[0]).scenarios) == 20 + 1 + 2


def test_first_guesses_at_the_notation_mean_what_they_say(load):
    design = load(
        "scenarios: [{n: 50, p: 5, correlation: independent, rho: 0, sparsity: 2, snr: 1}]\n"
        "methods: [ols, nng:initial=ridge,rule=1se, {method: lasso, penalty: 1e-4}]\n"
    )
    labels = [procedure.label for procedure in design.procedures]
    assert labels == ["ols", "nng:initial=ridge,rule=1se", "lasso:penalty=0.0001"]
    assert "rho" not in design.scenarios[0].factors
