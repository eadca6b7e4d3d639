"""How many patients: a search for each scenario and procedure, all on one pool of workers."""

import json
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, product
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from simstudy.console import note, plural
from simstudy.design.adaptation import Additions, File
from simstudy.design.design import Design
from simstudy.design.load import load_design
from simstudy.design.missing import unable_procedures
from simstudy.design.rule_needs import unmet_needs
from simstudy.errors import InputError, suggest
from simstudy.measures.catalogue import MEASURES
from simstudy.runner.backends import choose_pool
from simstudy.scenarios.overlap import overlap_notes
from simstudy.sizing.fits import Pair, SearchMonitor, SizedFits
from simstudy.sizing.result import SampleSizes, SizeFinding
from simstudy.sizing.riley import cox_snell_r2
from simstudy.sizing.scenarios import among, bounds_of, having_measure, without_sizes
from simstudy.sizing.search import FEWEST_REPLICATIONS, REPLICATIONS, Bounds, Search
from simstudy.sizing.target import SizeTarget
from simstudy.sizing.wording import remarks
from simstudy.store.disk import replacing, write_file
from simstudy.store.folder import claim
from simstudy.study.engines import warn_of_mixture
from simstudy.study.narrowing import Conditions
from simstudy.summary.names import names_in_design


def size(
    design: str | PathLike[str] | Mapping[str, Any],
    target: str,
    out: str | PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    replications: int = REPLICATIONS,
    min_n: int | None = None,
    max_n: int | None = None,
    scheduler: str | None = None,
    plugins: File | Iterable[File] = (),
    methods: str | Iterable[str] = (),
    where: Conditions = None,
    procedures: str | Iterable[str] = (),
) -> SampleSizes:
    """Find, for each scenario and procedure, the smallest n at which a measure's mean meets a target.

    Args:
        design: As for `run`. It may leave out `n`; its `n`, `epv` and `replications` are not used.
        target: Such as `well_calibrated>=0.8` or `relative_test_error<=1.05`.
        out: The folder for the fits, `size.json` and `size.png`; `runs/NAME-size` by default. Fits that it
            holds are not computed again.
        jobs: How many worker processes, as for `run`.
        replications: How many to spend near each answer. Four times as many halve its interval.
        min_n: The smallest n to try; 10 by default.
        max_n: The largest n to try. By default it is 50,000, and less with over 40 covariates.
        scheduler: The address of a Dask scheduler whose workers are to do the fitting.
        plugins: Files to load besides the design's own. They are run.
        methods: Procedures to add to the design's, such as `nng:initial=ridge`.
        where: Such as `{"p": 100}`, to search only in those scenarios.
        procedures: Labels, readable names or methods, to search only for those of the design's procedures.

    Returns:
        The sizes with their 95% Monte Carlo intervals, and the curves behind them.

    Raises:
        InputError: If the design or an argument is wrong. A target that cannot be reached raises nothing:
            the table's `verdict` says so.

    Examples:
        With three normal covariates, least squares has a mean relative test error of 1 + 3 / (n - 5).

        >>> import simstudy
        >>> design = {"scenarios": [{"p": 3, "sparsity": 1, "snr": 1}], "methods": ["ols"]}
        >>> sizes = simstudy.size(design, "relative_test_error<=1.05", "sizes", jobs=1, replications=200)
        >>> found = sizes.table.iloc[0]
        >>> bool(found["lower"] <= 65 <= found["upper"])
        True
    """
    if not isinstance(replications, Integral) or replications < FEWEST_REPLICATIONS:
        raise InputError(
            f"--replications is {replications!r}, but an interval for n needs a whole number of at least "
            f"{FEWEST_REPLICATIONS}."
        )
    study = load_design(design, Additions.of(plugins, methods), open_n=True)
    goal = SizeTarget.parse(target, study)
    names = names_in_design(study.procedures, study.scenarios)
    study = having_measure(among(without_sizes(_only(study, procedures, names)), where), goal)
    names = {each.label: names[each.label] for each in study.procedures}
    bounds = [bounds_of(each, goal, min_n, max_n) for each in study.scenarios]
    r2 = [cox_snell_r2(each) for each in study.scenarios]
    needs = (check(study.procedures, study.scenarios) for check in (unmet_needs, unable_procedures))
    for sentence in chain(study.displacements, study.data_notes, *needs):
        note(sentence)
    folder = Path("runs", f"{study.name}-size") if out is None else Path(out).expanduser()
    pool = choose_pool(jobs, scheduler)
    with claim(folder):
        with pool:
            fits = SizedFits(study, goal, folder, pool)
            searches = _searched(study, goal, fits, bounds, replications)
        warn_of_mixture(fits.engines)
        findings = []
        for (i, j), search in searches.items():
            scenario, answer = study.scenarios[i], search.answer()
            said = remarks(search, answer, goal, scenario, fits.reasons[i, j])
            labels = scenario.label, study.procedures[j].label
            findings.append(SizeFinding(*labels, answer, said, fits.values[i, j], scenario.p, r2[i]))
        sizes = SampleSizes(list(_cautions(study, goal, findings)), study, goal, findings, names)
        _write(sizes, folder)
    return sizes


def _only(design: Design, wanted: str | Iterable[str], names: Mapping[str, str]) -> Design:
    """The design with the procedures that have these labels or names or, where none has, these methods."""
    chosen = []
    for name in [wanted] if isinstance(wanted, str) else wanted:
        found = [each for each in design.procedures if name in (each.label, names[each.label])]
        if not (found := found or [each for each in design.procedures if each.method.name == name]):
            labels = [each.label for each in design.procedures]
            raise InputError(f"--procedure: the design has no procedure '{name}'. {suggest(name, labels)}")
        chosen += found
    return replace(design, procedures=tuple(dict.fromkeys(chosen))) if chosen else design


def _searched(
    design: Design, target: SizeTarget, fits: SizedFits, bounds: list[Bounds], replications: int
) -> dict[Pair, Search]:
    """Take all the searches a step at a time, so that the workers share each step's fits."""
    pairs = list(product(range(len(design.scenarios)), range(len(design.procedures))))
    counts = plural(len(design.scenarios), "scenario"), plural(len(design.procedures), "procedure")
    note("Searching for the smallest n with {}, for {} and {}.".format(target.in_words, *counts))
    searches, start = {}, time.monotonic()
    with SearchMonitor(0) as monitor:
        while pairs:
            for i, j in pairs:
                margins = {n: target.margins(values) for n, values in fits.values[i, j].items()}
                searches[i, j] = Search(margins, bounds[i], replications)
            requests = {pair: own for pair in pairs if (own := searches[pair].requests())}
            later = sum(searches[pair].fits_after(own) for pair, own in requests.items())
            if pairs := list(requests):
                fits.extend(requests, monitor, later)
    stored = fits.engines.total() - fits.computed
    reused = f"; {stored:,} more were already stored" if stored else ""
    note(f"Computed {plural(fits.computed, 'fit')} in {time.monotonic() - start:,.1f} s{reused}.")
    return searches


def _cautions(design: Design, target: SizeTarget, findings: list[SizeFinding]) -> Iterator[str]:
    factors = {each.label: each.factors for each in design.scenarios}
    sized = (factors[each.scenario] | {"n": each.answer.n} for each in findings if each.answer.n)
    if target.own or MEASURES[target.measure].kind == "prediction":
        yield from overlap_notes(sized, design.plasmode_rows)
    if target.own or MEASURES[target.measure].needs_truth:
        mechanisms = (each.mechanism.plugin for each in design.scenarios if each.mechanism)
        for name in dict.fromkeys(
            each.name for each in mechanisms if not (each.keeps_truth or each.has_truth)
        ):
            yield (
                f"The mechanism {name} declares no truth, so that of the design may not hold for its data. "
                f"If the {target.subject} rests on it, those sizes may be wrong."
            )


def _write(sizes: SampleSizes, folder: Path) -> None:
    write_file(folder / "size.json", json.dumps(sizes.to_records(), indent=2).encode() + b"\n")
    with replacing(folder / "size.png") as draft:
        sizes.plot().savefig(draft, format="png", dpi=200)
    note(f"Wrote {folder / 'size.png'} and {folder / 'size.json'}.")
