// What is said about a view and its points, as plain text.

const NOT_APPLICABLE = "n/a";
const MOST_PANELS = 36;
const thousands = new Intl.NumberFormat("en");
const counted = (count, noun) => `${thousands.format(count)} ${noun}${count === 1 ? "" : "s"}`;

function describe(factors, point) {
  const words = factors.map((factor) => {
    const level = levelOf(factor, point);
    return ["data", "family", "method"].includes(factor.name) ? level : `${factor.name} = ${level || NOT_APPLICABLE}`;
  });
  return words.join(", ");
}

function headingOf({ measure, reference }) {
  if (!reference) return measure.heading;
  return `${measure.title}: difference from ${reference.name}${measure.better && ` (${measure.better} is better)`}`;
}

// Down to the second digit of the standard error.
function rounded(value, error) {
  const places = 1 - Math.floor(Math.log10(error));
  const text = places >= 0 && places <= 8 ? value.toFixed(places) : String(Number(value.toPrecision(5)));
  return text.replace(/^-/, "\u2212");
}

function aboutPoint(point, { apart }) {
  const [value, error, lower, upper] = [point.value, point.error, point.lower, point.upper].map((n) => rounded(n, point.error));
  const known = Number.isFinite(point.error);
  return [
    point.procedure.name,
    describe(apart, point),
    known ? `${value} (${point.real ? "sampling" : "Monte Carlo"} SE ${error})` : value,
    known && `95% interval ${lower} to ${upper}`,
    `${counted(point.used, "replication")} in ${counted(point.scenarios, "scenario")}` + (point.missing ? `, ${point.missing} missing` : ""),
  ].filter(Boolean);
}

function captionOf({ view, points, panels, averaged, lacking, unused }) {
  const real = points.some((point) => point.real);
  const kept = view.factors.filter((factor) => view.without.get(factor).length).map((factor) => {
    const levels = levelsIn(factor, view.scenarios).map((code) => factor.levels[code] || NOT_APPLICABLE);
    return `${factor.name} = ${levels.join(", ")}`;
  });
  const absent = new Set(points.filter((point) => !isDrawn(point)).map((point) => point.procedure.name));
  const draws = new Set(view.scenarios.map((scenario) => study.scenarios.draws[scenario]));
  return [
    panels.length > MOST_PANELS && `These are the first ${MOST_PANELS} of ${panels.length} panels; the CSV has them all.`,
    view.reference
      ? `Paired differences with 95% ${real ? "" : "Monte Carlo "}intervals, not adjusted for multiplicity.`
      : `Means ± ${study.reach} ${real ? "" : "Monte Carlo "}SEs.`,
    real && "On real data they allow for sampling from the population.",
    averaged.length && `Averaged with equal weights over ${averaged.map(({ name }) => name).join(", ")}.`,
    averaged.length && draws.size < view.scenarios.length && "Where averaged scenarios share their training data, SEs are upper bounds.",
    kept.length && view.scenarios.length && `Only ${kept.join("; ")}.`,
    lacking && `Not shown: ${counted(lacking, "scenario")} without this measure.`,
    unused && `Left out: ${counted(unused, "scenario")} in which ${view.reference ? "the reference or others" : "some procedures"} have no value.`,
    absent.size && `A point needs a finite value in each of its scenarios, so some are missing for ${[...absent].join("; ")}.`,
    ...view.part.notes,
    ...study.notes,
  ].filter(Boolean).join(" ");
}
