// A view's caption. Each sentence is about the scenarios and procedures of this view, and no others.

const MOST_LISTED = 4;

function captionOf(result) {
  const { view, points, panels, involved } = result;
  if (!view.scenarios.length || !view.shown.length) return "";
  const absent = view.shown.filter((own) => !points.some((point) => point.procedure === own && isDrawn(point)));
  const patchy = view.shown.filter((own) => !absent.includes(own) && points.some((point) => point.procedure === own && !isDrawn(point)));
  const names = (procedures) => procedures.map(({ name }) => name).join("; ");
  const filters = filtersOf(result).map(([factor, levels]) => `${factor.name} = ${levels.join(", ")}`);
  const sentences = [
    panels.length > MOST_PANELS && `These are the first ${MOST_PANELS} of ${panels.length} panels. The CSV and the rest of this caption cover them all.`,
    ...(points.some(isDrawn) ? estimateNotes(result) : []),
    filters.length && `Only ${filters.join("; ")}.`,
    fixedOf(result) && `Fixed factors: ${fixedOf(result)}.`,
    result.lacking && `Not shown: ${counted(result.lacking, "scenario")} without this measure.`,
    result.fitless && `Not shown: ${counted(result.fitless, "scenario")} without fits to compare.`,
    result.unused && `Left out: ${counted(result.unused, "scenario")} in which ${view.reference ? "the reference or others" : "some procedures"} have no value.`,
    absent.length && `Nothing is drawn for ${names(absent)}.`,
    patchy.length && `Some points are missing for ${names(patchy)}.`,
    absent.length + patchy.length && "A point needs a finite value in each of its scenarios.",
    ...unboundedNotes(result),
    ...[...view.measure.remarks, ...study.remarks].map((remark) => wordsOf(remark, result)),
    ...(result.concerned.length ? missingNotes(result.counts, involved) : []),
  ];
  return [...new Set(sentences.filter(Boolean))].join(" ");
}

function estimateNotes({ view, points, averaged, sharesDraws }) {
  const drawn = points.filter(isDrawn);
  const errors = drawn.filter((point) => !point.spread);
  const real = errors.some((point) => point.real);
  const kind = real ? "" : "Monte Carlo ";
  const means = errors.length ? `Means ± ${study.normalQuantile} ${kind}SEs.` : "Means over the splits.";
  return [
    view.reference ? `Paired differences with 95% ${kind}intervals, not adjusted for multiplicity.` : means,
    real && view.measure.name !== "seconds" && "On real data they allow for sampling from the population.",
    errors.length < drawn.length && study.spreadNote,
    averaged.length && `Averaged with equal weights over ${averaged.map(({ name }) => name).join(", ")}.`,
    errors.length && sharesDraws && "Where averaged scenarios share their training data, SEs are upper bounds.",
  ];
}

// The factors of which the reader left out a level, each with the levels that remain.
function filtersOf({ view, measured }) {
  const remaining = (factor) => levelsIn(factor, measured.length ? measured : view.scenarios);
  return view.factors.filter((factor) => view.without.get(factor).length).map((factor) => [factor, remaining(factor).map((code) => factor.levels[code] || NOT_APPLICABLE)]);
}

// The factors with one value that nothing else names. This follows plots/factors.py.
function fixedOf({ view, measured, averaged }) {
  const [everywhere, partly] = [[], []];
  for (const factor of [...study.factors, ...study.otherFactors]) {
    const levels = levelsIn(factor, measured).map((code) => factor.levels[code]);
    const [level, ...others] = levels.filter(Boolean);
    const isNamed = averaged.includes(factor) || view.without.get(factor)?.length;
    if (level && !others.length && !isNamed) (levels.length > 1 ? partly : everywhere).push(setting(factor, level));
  }
  return [everywhere.join(", "), partly.length && `where they apply, ${partly.join(", ")}`].filter(Boolean).join("; ");
}

// What a remark of report/remarks.py says of this view, if anything.
function wordsOf(remark, { view, measured, involved }) {
  const scenarios = new Set(remark.onAbsence ? view.scenarios : measured);
  const own = (items) => items.filter((_, i) => scenarios.has(remark.scenarios[i]));
  if (remark.paired && !view.reference) return "";
  if (remark.scenarios && !own(remark.scenarios).length) return "";
  if (remark.procedures && !remark.procedures.some((place) => involved.includes(place))) return "";
  if (remark.dataSets) {
    const names = [...new Set(own(remark.dataSets))];
    return `${remark.text}the data set${names.length > 1 ? "s" : ""} ${names.join(" and ")}${remark.end}`;
  }
  if (!remark.percentages) return remark.text;
  const shares = own(remark.percentages).sort((a, b) => a - b);
  return `${remark.text}${[...new Set([shares[0], shares.at(-1)])].join("% to ")}%${remark.end}`;
}

function unboundedNotes({ points, apart, leftOut }) {
  const [lacking, empty, infinite] = ["lacking", "empty", "infinite"].map((name) => sum(leftOut, (own) => own[name]));
  const why = empty ? `, of which ${counted(empty, "empty model")} with an infinite slope` : "";
  const cases = points.filter((point) => point.caveats?.carried).sort((a, b) => b.caveats.severity - a.caveats.severity);
  const listed = cases.slice(0, MOST_LISTED).map((point) => {
    const place = describe(apart, point);
    return `${point.procedure.name}${place && ` at ${place}`} (mean ${significant(point.caveats.mean, 3)}, ${medianOf(point.caveats)})`;
  });
  if (cases.length > MOST_LISTED) listed.push(`and ${cases.length - MOST_LISTED} more, whose points give their medians`);
  return [
    lacking && `Undefined, and left out: ${counted(lacking, "usable fit")}${why}.`,
    infinite && `The interval width is infinite in ${counted(infinite, "fit")}. One such fit makes the mean infinite, so compare the medians.`,
    cases.length && `A few fits carry the mean for ${listed.join("; ")}.`,
  ];
}

// This follows Excerpt.notes and plots/captions.py. The policy is stated where it has something to act on.
function missingNotes(counts, involved) {
  const total = (name) => thousands.format(counts[name]);
  const others = study.absences.filter(([name]) => counts[name]).map(([name, words]) => `, ${total(name)} ${words}`).join("");
  const { kind, sentence, spared, unreplaced } = study.policy;
  return [
    counts.n_not_run && `This run is partial: ${total("n_not_run")} of ${total("n_planned")} fits are not run yet.`,
    `Missing results among ${counted(counts.n_planned, "fit")}: ${counts.n_failed || others ? `${total("n_failed")} failed${others}` : "none"}.`,
    counts.n_failed + counts.n_dropped && sentence,
    kind === "common" && counts.spared && spared,
    counts.n_dropped && involved.length < study.procedures.length && "The policy also reckons with the procedures that are hidden.",
    kind === "fallback" && counts.n_failed > counts.n_substituted && unreplaced,
  ];
}
