// What is said about a view and its points, as plain text.

const NOT_APPLICABLE = "n/a";
const MOST_PANELS = 36;
const MOST_LISTED = 4;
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

// As in summary/rounding.py: down to the second digit of the standard error, and never fewer than two digits.
function rounded(value, error) {
  if (!Number.isFinite(value) || !Number.isFinite(error)) return significant(value, 3);
  if (error <= 1e-12 * Math.abs(value)) return String(Number(value.toPrecision(6))).replace(/^-/, "\u2212");
  if (Math.abs(value) <= 1e-12 * error) value = 0;
  return toPlace(value, Math.min(placeOf(error, 2), placeOf(value || error, 2)));
}

function significant(number, digits) {
  if (!Number.isFinite(number)) return String(number).replace("Infinity", "inf");
  return number ? toPlace(number, placeOf(number, digits)) : "0";
}

const placeOf = (number, digits) => Number(number.toExponential(digits - 1).split("e")[1]) - digits + 1;

function toPlace(number, place) {
  const plain = place < -7 || place > 6 ? "" : (Math.round(number / 10 ** place) * 10 ** place).toFixed(Math.max(0, -place));
  return (plain || (number ? number.toExponential(Math.max(1, placeOf(number, 15) + 14 - place)) : "0")).replace(/^-/, "\u2212");
}

function medianOf({ median, withEmpty, averaged }) {
  const [text, whole] = [median, withEmpty].map((number) => significant(number, 3));
  return `${averaged ? "average " : ""}median ${text}${whole === text ? "" : `, or ${whole} with empty models`}`;
}

function carriedNote({ points, apart }) {
  const cases = points.filter((point) => point.caveats?.carried).sort((a, b) => b.caveats.severity - a.caveats.severity);
  const listed = cases.slice(0, MOST_LISTED).map((point) => {
    const place = describe(apart.filter((factor) => factor !== BY_METHOD), point);
    return `${point.procedure.name}${place && ` at ${place}`} (mean ${significant(point.caveats.mean, 3)}, ${medianOf(point.caveats)})`;
  });
  if (cases.length > MOST_LISTED) listed.push(`and ${cases.length - MOST_LISTED} more, whose points give their medians`);
  return cases.length && `A few fits carry the mean for ${listed.join("; ")}.`;
}

function leftOutNote({ leftOut }) {
  const [lacking, empty] = ["lacking", "empty"].map((name) => sum(leftOut, (own) => own[name]));
  const why = empty ? `, of which ${counted(empty, "empty model")} with an infinite slope` : "";
  return lacking && `Undefined, and left out: ${counted(lacking, "usable fit")}${why}.`;
}

function aboutPoint(point, { apart }) {
  const [value, error, lower, upper] = [point.value, point.error, point.lower, point.upper].map((n) => rounded(n, point.error));
  const known = Number.isFinite(point.error) && !point.spread;
  const size = (number) => String(Number(number.toFixed(1)));
  const meanSize = point.value > 0 && point.value < 1 ? significant(point.value, 2) : point.value.toFixed(1);
  return [
    point.procedure.name,
    describe(apart, point),
    known ? `${value} (${point.real ? "sampling" : "Monte Carlo"} SE ${error})` : point.spread ? meanSize : value,
    point.spread && `${size(point.lower)} to ${size(point.upper)} in the middle 90% of the splits`,
    known && `95% interval ${lower} to ${upper}`,
    `${counted(point.used, "replication")} in ${counted(point.scenarios, "scenario")}` + (point.missing ? `, ${point.missing} missing` : ""),
    point.caveats?.carried && `A few fits carry its mean: ${medianOf(point.caveats)}`,
  ].filter(Boolean);
}

function captionOf(result) {
  const { view, points, panels, averaged, lacking, unused } = result;
  const real = points.some((point) => point.real && !point.spread);
  const spread = points.filter((point) => point.spread).length;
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
      : spread && spread === points.length ? "Means over the splits." : `Means ± ${study.normalQuantile} ${real ? "" : "Monte Carlo "}SEs.`,
    real && "On real data they allow for sampling from the population.",
    spread && study.spreadNote,
    view.reference && real && view.part.comparisonNote,
    averaged.length && `Averaged with equal weights over ${averaged.map(({ name }) => name).join(", ")}.`,
    averaged.length && draws.size < view.scenarios.length && "Where averaged scenarios share their training data, SEs are upper bounds.",
    kept.length && view.scenarios.length && `Only ${kept.join("; ")}.`,
    lacking && `Not shown: ${counted(lacking, "scenario")} without this measure.`,
    unused && `Left out: ${counted(unused, "scenario")} in which ${view.reference ? "the reference or others" : "some procedures"} have no value.`,
    absent.size && `A point needs a finite value in each of its scenarios, so some are missing for ${[...absent].join("; ")}.`,
    view.scenarios.some((scenario) => study.scenarios.inDoubt[scenario]) && view.measure.doubt,
    leftOutNote(result),
    carriedNote(result),
    view.measure.note,
    ...view.part.notes,
    ...study.notes,
  ].filter(Boolean).join(" ");
}
