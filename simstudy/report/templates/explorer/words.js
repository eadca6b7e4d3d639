// What is said about a view and its points, as plain text.

const NOT_APPLICABLE = "n/a";
const MOST_PANELS = 36;
const thousands = new Intl.NumberFormat("en");
const counted = (count, noun) => `${thousands.format(count)} ${noun}${count === 1 ? "" : "s"}`;

const setting = ({ name }, level) => (["data", "family", "method"].includes(name) ? level : `${name} = ${level || NOT_APPLICABLE}`);
const describe = (factors, point) => factors.map((factor) => setting(factor, levelOf(factor, point))).join(", ");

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
