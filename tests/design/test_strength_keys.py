"""Which of the keys for the signal and the noise go together, and how they are written."""

import pytest

from simstudy.errors import InputError


def design(*lines, top=""):
    return "methods: [ols]\nscenarios:\n  - n: 50\n    p: 4\n" + "".join(f"    {it}\n" for it in lines) + top


def endings(load, *lines, top=""):
    return [each.label.partition("beta=")[2] for each in load(design(*lines, top=top)).scenarios]


@pytest.mark.parametrize(
    ("lines", "line", "message"),
    [
        (["sparsity: 2", "snr: 1", "sigma: 1"], 6, "'snr' and 'sigma' both"),
        (["sparsity: 2", "family: binomial", "snr: 1", "auc: 0.8"], 7, "'snr' and 'auc' both"),
        (["sparsity: 2", "effect: 2"], 3, "'snr' is missing.*sigma or r2"),
        (["sparsity: 2", "family: binomial"], 3, "'snr' is missing.*auc or effect"),
        (["sparsity: 0"], 5, "Write `sigma: 1`"),
        (["sparsity: [0, 2]", "r2: 0.5"], 6, "Write `sigma: 1`"),
        (["sparsity: 0", "family: binomial", "auc: 0.8"], 7, "neither sparsity nor effect is 0"),
        (["sparsity: 2", "r2: 1"], 6, "above 0 and below 1"),
        (["sparsity: 2", "sigma: 0"], 6, "out of range"),
        (["sparsity: 2", "auc: 0.8"], 6, "only when family is binomial"),
        (["sparsity: 2", "family: binomial", "auc: 0.5"], 7, "sparsity: 0"),
        (["sparsity: 2", "family: binomial", "auc: 80"], 7, "out of range"),
        (["sparsity: 2", "family: binomial", "snr: 1", "errors: laplace"], 8, "only when family is gaussian"),
        (["sparsity: 2", "snr: 1", "errors: cauchy"], 7, "no finite variance"),
        (["sparsity: 2", "snr: 1", "errors: {t: {df: []}}"], 7, "expected a number"),
        (["beta: [1, 2, 3, 4, 5]", "snr: 1"], 5, "5 entries, but p = 4"),
        (["beta: [1, 2]", "sparsity: 2", "snr: 1"], 6, "applies only when beta is"),
    ],
)
def test_refusals(load, lines, line, message):
    with pytest.raises(InputError, match=f"study.yaml, line {line}, .*{message}"):
        load(design(*lines))


def test_each_family_takes_its_own_keys_and_no_signal_needs_no_rescaling(load):
    assert endings(
        load, "family: [gaussian, binomial]", "sparsity: [0, 2]", "sigma: 2", "auc: [0.6, 0.8]"
    ) == [
        "spaced sparsity=0 sigma=2",
        "spaced sparsity=2 sigma=2",
        "spaced sparsity=0 prevalence=0.5",
        "spaced sparsity=2 auc=0.6 prevalence=0.5",
        "spaced sparsity=2 auc=0.8 prevalence=0.5",
    ]


def test_a_list_of_numbers_is_one_vector_unless_they_are_names(load):
    assert endings(load, "beta: [1.0, -0.5, 0]", "snr: 1") == ["[1,-0.5] snr=1"]
    assert endings(load, "beta: [[1], [2, 1]]", "snr: 1", "exclude: [{beta: [2, 1]}]") == ["[1] snr=1"]
    assert endings(load, "beta: [1, 2]", "snr: 1", top="betas: {1: [3], 2: [4]}") == ["1 snr=1", "2 snr=1"]


def test_a_list_among_the_parameters_of_errors_is_a_factor(load):
    errors = "errors: [norm, {t: {df: [3, 5, 9]}}]"
    assert endings(load, "beta: [1]", "r2: 0.5", errors, "exclude: [{errors: {t: {df: 5}}}]") == [
        "[1] r2=0.5",
        "[1] r2=0.5 errors=t(df=3)",
        "[1] r2=0.5 errors=t(df=9)",
    ]


def test_no_precision_target_for_a_measure_that_divides_by_no_signal(load):
    with pytest.raises(InputError, match="has no fnr"):
        load(design("sparsity: 0", "sigma: 1", top="replications: {measure: fnr, mcse: 0.1, maximum: 50}"))
