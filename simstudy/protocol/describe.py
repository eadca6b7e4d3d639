"""A study in plain text, under the ADEMP headings of Morris, White and Crowther (2019)."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from simstudy.console import plural
from simstudy.families import FAMILIES
from simstudy.fitting.tuning.rules import ORACLES
from simstudy.measures.catalogue import MEASURES, adds_intervals, applicable
from simstudy.plugins.lineage import EARLY_REPLACEMENTS
from simstudy.protocol.adaptations import stored_additions, stored_subset
from simstudy.protocol.outline import Outline, ProcedureOutline, followed_target, outline_run
from simstudy.scenarios.scenario import design_keys, has_signal, has_terms, spell
from simstudy.store.folder import manifest_of

if TYPE_CHECKING:
    from simstudy.store.run import Run

_SOURCES = {
    "simulate": "Simulated data",
    "plasmode": "Real covariates with a simulated outcome",
    "resample": "Resampled real data",
}
_MEANINGS = {
    ("source", "simulate"): "Simulated covariates are normal, with unit variances and correlation matrix S.",
    ("source", "plasmode"): "A plasmode draws rows of a data set's standardised covariates.",
    ("standardise", "sample"): "With standardise = sample, the training covariates get mean 0 and SD 1 in "
    "each sample before the outcome is drawn.",
    ("test_rows", "unseen"): "With test_rows = unseen, predictions are tested only on the rows that the "
    "replication did not train on.",
    ("source", "resample"): "Real data are split into training and test rows; results are conditional on the "
    "data set.",
    ("scheme", "cv"): "Under cross-validation, one replication is one fold.",
}
# How a key changes what a family says of its outcome.
_AMENDMENTS = {
    "epv": "Where epv is given, n is epv times p over the expected share of events, rounded up.",
    "sigma": "Where sigma is given, it is the errors' SD instead.",
    "r2": "Where r2 is given, snr = r2 / (1 - r2).",
    "errors": "Where errors are named, they have that distribution instead, centred and scaled to the same "
    "variance.",
    "auc": "Where auc is given, b is instead rescaled so that the true model has that AUC.",
    "effect": "The effect multiplies b, which is not rescaled unless snr or auc is given.",
}
_CAUSES = {
    "chance": "0",
    "others": "the standardised sum of the unaffected columns",
    "outcome": "the standardised outcome or event",
    "value": "the cell's own standardised value",
}
_FITTING = {
    "folds": "Where folds is given, cross-validation tunes with that many folds instead of ten.",
    "validation_size": "The rule validation tunes on validation_size further rows, drawn as test rows are "
    "but independently of them.",
    "force": "The covariates under force stay in every model, unpenalised.",
    "ties": "Where ties is efron, Cox models are fitted, tuned and scored with Efron's handling of tied "
    "events instead of Breslow's.",
}
_ORACLES = "Oracle rules tune with the true model, and so are out of a user's reach."
_UNDECLARED = (
    "Unless a mechanism declares that it keeps the truth, or gives its own, measures that rest on it name no "
    "winner."
)
_NO_SIGNAL = "Where sparsity or effect is 0, b is zero, and measures that divide by the signal are undefined."
_TERMS = (
    "Where terms are named, each is centred, scaled to SD 1 in the population, multiplied by its size and "
    "added to Xb. All that is said here of Xb, its variance and its rescaling then holds for that sum, which "
    "is a signal even if b is zero."
)
_INTERVAL_TARGETS = (
    "The target of an interval is the covariate's coefficient in the selected model, "
    "fitted to the population."
)
_TARGETS_WITH_TERMS = (
    "Where the truth has terms, a covariate in any of them is a true one too. A linear model is then wrong, "
    "so b is no target, and the coefficients' error, bias and coverage are undefined."
)
_OWN_TARGETS = (
    "If a mechanism gives its own truth, its true variables and its predictor are the targets instead, and b "
    "is none."
)
_MARGINS = (
    "Where a marginal is named, those normals are only latent: they are transformed to its margins (a "
    "Gaussian copula) and standardised in the population. S is then that of the columns that result."
)


class Section(NamedTuple):
    title: str
    paragraphs: Sequence[str]
    items: Sequence[str] = ()


def describe_run(run: "Run", names: Mapping[str, str] | None = None, *, blind: bool = False) -> list[Section]:
    """A stored run's design. Blinded, it withholds the aim and the methods."""
    manifest = manifest_of(run.path)
    outline = outline_run(manifest)
    outline.target = target = followed_target(manifest, run.path)
    replacements = manifest.provenance.get("replacements", EARLY_REPLACEMENTS)
    aims, data, estimands, methods, measures, last = describe(outline, replacements, names or {}, blind=blind)
    if subset := stored_subset(manifest.provenance):
        data = data._replace(paragraphs=[*data.paragraphs, subset.sentence])
    if not blind and (added := stored_additions(manifest.provenance, run.path).sentence):
        methods = methods._replace(paragraphs=[*methods.paragraphs, added])
    if target:
        counts = [outline.scenarios[label].replications for label in target.scenarios]
        span = " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))
        outcome = f"The pilot set {span} replications."
        if capped := counts.count(target.maximum):
            outcome += f" In {plural(capped, 'scenario')} that is the maximum, which may miss the target."
        last = last._replace(paragraphs=[*last.paragraphs, outcome])
    return [aims, data, estimands, methods, measures, last]


def describe(
    outline: Outline, replacements: Mapping[str, Any], names: Mapping[str, str], *, blind: bool = False
) -> list[Section]:
    """`names` gives the procedures' readable names by their labels."""
    aim = "Withheld while blinded." if blind else outline.aim or "The design states no aim."
    return [
        Section("Aims", [aim]),
        _data(outline),
        _estimands(outline),
        _methods(outline, replacements, names, blind),
        _measures(outline),
        _replications(outline),
    ]


def _data(outline: Outline) -> Section:
    cells = [scenario.factors for scenario in outline.scenarios.values()]
    keys = [design_keys(cell) for cell in cells]
    sentences = [
        text for (name, value), text in _MEANINGS.items() if any(own.get(name) == value for own in keys)
    ]
    if any(each.get("marginal", "norm") != "norm" for each in keys):
        sentences.append(_MARGINS)
    families = {cell["family"] for cell in cells if cell["source"] != "resample"}
    sentences += [family.simulation_sentence for name, family in FAMILIES.items() if name in families]
    sentences += [text for name, text in _AMENDMENTS.items() if any(name in own for own in keys)]
    sentences += [_NO_SIGNAL] * (not all(map(has_signal, cells)))
    sentences += _missing_values(keys)
    sentences += [_TERMS] * any(map(has_terms, cells))
    if own := sorted({cell.get("mechanism", "standard") for cell in cells} - {"standard"}):
        sentences.append(f"The study's own mechanisms ({', '.join(own)}) replace this where they are named.")
        sentences.append(_UNDECLARED)

    blocks: dict[tuple, list[dict[str, Any]]] = {}
    for cell in cells:
        of_real_data = cell["dataset"] if cell["source"] == "resample" else None
        blocks.setdefault((cell["source"], of_real_data, *cell), []).append(cell)
    opening = f"The study has {plural(len(cells), 'scenario')}."
    items = [
        *map(_block, blocks.values()),
        *(f"terms {name}: {text}." for name, text in outline.terms.items()),
    ]
    return Section("Data-generating mechanisms", [" ".join([opening, *sentences])], items)


def _missing_values(keys: list[dict[str, Any]]) -> list[str]:
    used = {own["missing_by"] for own in keys if own.get("missing")}
    causes = "; ".join(f"{z} under missing_by = {name}" for name, z in _CAUSES.items() if name in used)
    return [
        "The factor missing is the expected share of training cells that are then deleted, in each column "
        "under missing_in or else in the first half of the columns.",
        f"A cell's log odds of being missing are a constant plus z, which is {causes}.",
        "Scenarios that differ only in this share their complete data, and no test row loses a value.",
    ] * bool(used)


def _procedure(title: str, procedure: ProcedureOutline, replacements: Mapping[str, Any]) -> str:
    """A procedure's title and options, with the defaults except those that are "none" or are replaced."""
    unset = {name for name, value in procedure.options.items() if value == "none"}
    replaces = replacements.get(procedure.method, {})
    unset |= {idle for name in procedure.options.keys() - unset for idle in replaces.get(name, ())}
    options = ", ".join(
        f"{name} = {value}"
        for name, value in procedure.options.items()
        if name not in unset or f"{name}=" in procedure.spec
    )
    definition = f"{procedure.method} with {options}" if options else procedure.method
    limit = f"; at most {procedure.timeout:g} s a fit" if procedure.timeout else ""
    return (definition if definition == title else f"{title}: {definition}") + limit


def _block(cells: list[dict[str, Any]]) -> str:
    levels = {name: list(dict.fromkeys(spell(cell[name]) for cell in cells)) for name in cells[0]}
    combinations = math.prod(map(len, levels.values()))
    size = plural(len(cells), "scenario")
    if len(cells) > 1:
        size += ", fully crossed" if combinations == len(cells) else f" of the {combinations:,} combinations"
    told = (
        f"{name} = {', '.join(values)}"
        for name, values in levels.items()
        if name != "source" and (name, values) != ("mechanism", ["standard"])
    )
    return f"{_SOURCES[cells[0]['source']]} ({size}): {'; '.join(told)}."


def _adds_intervals(outline: Outline) -> bool:
    return any(adds_intervals(each.options) for each in outline.procedures.values())


def _estimands(outline: Outline) -> Section:
    has_truth = {scenario.factors["source"] != "resample" for scenario in outline.scenarios.values()}
    targets = {
        True: "Where the outcome is simulated, the targets are the set of variables whose coefficient is not "
        "zero, the coefficients b on the original scale, and the outcome of a new observation.",
        False: "Real data have no known truth: the target is the outcome of the held-out rows.",
    }
    texts = [text for known, text in targets.items() if known in has_truth]
    texts += [_INTERVAL_TARGETS] * (True in has_truth and _adds_intervals(outline))
    with_terms = any(has_terms(scenario.factors) for scenario in outline.scenarios.values())
    mechanisms = {each.factors.get("mechanism", "standard") for each in outline.scenarios.values()}
    texts += [_TARGETS_WITH_TERMS] * with_terms + [_OWN_TARGETS] * bool(mechanisms - {"standard"})
    return Section("Estimands", texts)


def _methods(
    outline: Outline, replacements: Mapping[str, Any], names: Mapping[str, str], blind: bool
) -> Section:
    text = (
        f"The study has {plural(len(outline.procedures), 'procedure')}. In each replication all get the same "
        "training data and the same folds for tuning. Covariates are standardised within the training data."
    )
    keys = {key for scenario in outline.scenarios.values() for key in design_keys(scenario.factors)}
    sentences = [text, *(sentence for key, sentence in _FITTING.items() if key in keys)]
    if any(each.options.get("rule") in ORACLES for each in outline.procedures.values()):
        sentences.append(_ORACLES)
    items = [
        _procedure(names.get(label, label), it, replacements) for label, it in outline.procedures.items()
    ]
    return Section("Methods", [" ".join(sentences)], [] if blind else items)


def _measures(outline: Outline) -> Section:
    intervals = _adds_intervals(outline)
    used = {name for it in outline.scenarios.values() for name in applicable(it.factors, intervals=intervals)}
    kinds: dict[str, list[str]] = {}
    for name, info in MEASURES.items():
        if name in used:
            kinds.setdefault(info.kind.capitalize(), []).append(f"{info.title} ({name})")
    for name, title in outline.measures.items():
        kinds.setdefault("The study's own", []).append(f"{title} ({name})")
    text = (
        "Each measure is taken where it applies and averaged over the replications, with its Monte Carlo "
        "standard error. Procedures are compared in pairs on the same data. Under repeated "
        "cross-validation the independent unit is the repeat."
    )
    return Section(
        "Performance measures", [text], [f"{kind}: {', '.join(names)}." for kind, names in kinds.items()]
    )


def _replications(outline: Outline) -> Section:
    target = outline.target
    governed = set(target.scenarios if target else ())
    fixed = [each.replications for label, each in outline.scenarios.items() if label not in governed]
    sentences = [
        f"{plural(count, 'replication')} in {plural(fixed.count(count), 'scenario')}."
        for count in dict.fromkeys(fixed)
    ]
    if len(sentences) > 4:
        sentences = [
            f"From {min(fixed):,} to {max(fixed):,} replications in {plural(len(fixed), 'scenario')}."
        ]
    if target:
        sentences.append(
            f"In {plural(len(governed), 'scenario')}, enough replications for a Monte Carlo standard error "
            f"of {target.mcse:g} on every procedure's mean {target.measure}, up to {target.maximum:,}. The "
            "number is fixed in advance by a pilot on separate seeds, whose fits are not among the results."
        )
    sentences.append(f"All random numbers derive from the seed {outline.seed}.")
    return Section("Replications", [" ".join(sentences)])
