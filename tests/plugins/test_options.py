from typing import Annotated, Any, Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import Field

from simstudy import InputError, method
from simstudy.loaders.loading import load_registry
from simstudy.plugins import notation
from simstudy.plugins.options import Option, OptionError, check_options
from simstudy.plugins.procedure import make_procedure, parse_procedure


@pytest.fixture
def registry():
    @method("mine")
    def mine(
        sample,
        keep: int = 5,
        rate: Annotated[float, Field(gt=0)] = 1,
        penalty: float | None = None,
        rule: Literal["none", "1se", "opt"] = "opt",
        power: Literal[1, 2] = 1,
        refit: bool = False,
        tag: str = "",
        anything=None,
    ): ...

    return load_registry()


@pytest.mark.parametrize(
    ("option", "given", "expected"),
    [
        ("keep", "3", 3),
        ("keep", "1e3", 1000),
        ("keep", 3.0, 3),
        ("rate", "1e-4", 1e-4),
        ("rate", 2, 2.0),
        ("penalty", "none", None),
        ("rule", "none", "none"),
        ("rule", None, "none"),
        ("rule", "1SE", "1se"),
        ("power", "2", 2),
        ("refit", "true", True),
        ("refit", "no", False),
        ("tag", "007", "007"),
        ("tag", "None", "None"),
        ("anything", "0.5", 0.5),
        ("anything", "{a: [1, x], b: true}", {"a": [1, "x"], "b": True}),
    ],
)
def test_values_get_the_annotated_type(registry, option, given, expected):
    value = make_procedure(registry, "mine", {option: given}).options[option]
    assert (value, type(value)) == (expected, type(expected))


@pytest.mark.parametrize(
    ("option", "given", "message"),
    [
        ("keep", "many", "must be a whole number, not 'many'"),
        ("keep", 2.5, "must be a whole number"),
        ("keep", True, "must be a whole number"),
        ("keep", None, "must be a whole number"),
        ("rate", 0, r"a number \(above 0\)"),
        ("penalty", "nan", "a number or none"),
        ("penalty", float("inf"), "a number or none"),
        ("rule", "1sd", "one of none, 1se, opt, not '1sd'. Did you mean '1se'"),
        ("power", True, "one of 1, 2"),
        ("refit", "maybe", "true or false"),
        ("kepe", 1, "no option 'kepe' of mine. Did you mean 'keep'"),
    ],
)
def test_bad_options_are_refused_with_what_is_allowed(registry, option, given, message):
    with pytest.raises(OptionError, match=message) as refusal:
        make_procedure(registry, "mine", {option: given})
    assert refusal.value.option == option


def test_the_label_keeps_options_as_written(registry):
    spec = "mine:refit=true,penalty=1e-4,rate=2,rule=1se"
    assert parse_procedure(registry, spec).label == spec
    options = {"refit": True, "penalty": 0.02, "rate": 2}
    assert make_procedure(registry, "mine", options).label == "mine:refit=true,penalty=0.02,rate=2"


def test_the_key_is_blind_to_order_spelling_label_and_defaults(registry):
    one = parse_procedure(registry, "mine:keep=3,penalty=1e-4")
    other = make_procedure(registry, "Mine", {"penalty": 0.0001, "rate": 1.0, "KEEP": 3}, label="Other")
    assert (one.key, one.fingerprint) == (other.key, other.fingerprint)
    assert one.fingerprint != parse_procedure(registry, "mine:keep=4,penalty=1e-4").fingerprint


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("laso", "Did you mean 'lasso'"),
        ("screen", "--plugin FILE"),
        ("lasso,rule=1se", "no colon"),
        ("lasso:rule={[a]: b}", "must be one of"),
        pytest.param("lasso:penalty=" + "9" * 5000, "must be a number", id="endless digits"),
        pytest.param("lasso:rule=" + "[" * 5000 + "]" * 5000, "must be one of", id="endless brackets"),
        ("lasso:1se", "not an option with a value"),
        ("lasso:rule=opt,rule=1se", "given twice"),
        ("oracle:rule=opt", "It has no options"),
        ("sklearn", "'estimator' of sklearn has no default"),
    ],
)
def test_bad_specs(registry, spec, message):
    with pytest.raises(InputError, match=message):
        parse_procedure(registry, spec)


def test_postponed_annotations_are_checked_even_if_another_cannot_be_resolved(procedure_from):
    with pytest.raises(OptionError, match="whole number"):
        procedure_from("pass", "mine:other=1,keep=x", 'keep: "int" = 1, other: "Unknown" = 2')


@given(st.sampled_from([int, Literal["a"], Any]), st.text("[]{}:=,'\" 1e.-a\n"))
def test_any_text_is_taken_or_refused_clearly(annotation, text):
    try:
        assert list(check_options({"x": Option("x", annotation)}, {"x": text}, "mine")) == ["x"]
    except OptionError as refusal:
        assert refusal.option == "x"


scalars = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False)
words = st.sampled_from(["a", "opt", "1se", "sklearn.svm.SVC"])


@given(
    st.recursive(scalars | words, lambda inner: st.lists(inner) | st.dictionaries(words, inner), max_leaves=6)
)
def test_a_spec_reads_back(value):
    name, options = notation.read_spec(notation.write_spec("mine", {"a": value, "b": 1}))
    assert (name, notation.read(options["a"]), options["b"]) == ("mine", value, "1")
