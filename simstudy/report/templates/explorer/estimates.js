// Estimates by scenario, and their averages. This follows summary/grouping.py and summary/montecarlo.py.

const embedded = (id) => JSON.parse(document.getElementById(id).textContent);
const study = embedded("explorer-study");
const sum = (items, number) => items.reduce((total, item) => total + number(item), 0);

function groupBy(items, key) {
  const groups = new Map();
  for (const item of items) {
    const own = key(item);
    if (!groups.has(own)) groups.set(own, []);
    groups.get(own).push(item);
  }
  return [...groups.values()];
}

function unpack(packed) {
  const text = atob(packed.slice("base64,".length));
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

const unpacked = new Map();

async function numbersOf(packed) {
  if (!unpacked.has(packed)) unpacked.set(packed, unpack(packed).arrayBuffer());
  return new Float64Array(await unpacked.get(packed));
}

// A function from a scenario and a procedure to its mean, or to its difference from the reference.
async function estimatesOf(measure, reference) {
  const numbers = await numbersOf(reference ? measure.differences : measure.means);
  const fields = 5;
  const perScenario = numbers.length / study.scenarios.planned.length;
  const base = study.procedures.indexOf(reference);
  return (scenario, own) => {
    // Pairs are stored once, as the lower triangle of a matrix.
    const [high, low] = [Math.max(own, base), Math.min(own, base)];
    const at = scenario * perScenario + fields * (reference ? (high * (high + 1)) / 2 + low : own);
    return {
      scenario,
      value: own < base ? -numbers[at] : numbers[at],
      variance: numbers[at + 1],
      totalVariance: numbers[at + 2],
      df: numbers[at + 3],
      used: numbers[at + 4],
    };
  };
}

// A function from a group of scenarios to each procedure's caveats. This follows summary/caveats.py.
async function caveatsOf(measure) {
  if (!measure.caveats) return () => [];
  const [numbers, estimate] = [await numbersOf(measure.caveats), await estimatesOf(measure)];
  const fields = ["median", "shift", "tolerance", "withEmpty", "undefined", "empty", "infinite"];
  return (scenarios) => {
    const isCovered = covered(study.procedures.map((_, own) => scenarios.map((scenario) => estimate(scenario, own))));
    const entering = scenarios.filter((_, i) => isCovered[i]);
    return study.procedures.map((_, own) => {
      const total = (name, among) => sum(among, (s) => numbers[(s * study.procedures.length + own) * fields.length + fields.indexOf(name)]);
      const mean = (name) => total(name, entering) / entering.length;
      return {
        carried: Math.abs(mean("shift")) > mean("tolerance"),
        severity: Math.abs(mean("shift")) / mean("tolerance"),
        mean: sum(entering, (s) => estimate(s, own).value) / entering.length,
        median: mean("median"),
        withEmpty: mean("withEmpty"),
        averaged: entering.length > 1,
        lacking: total("undefined", scenarios),
        empty: total("empty", scenarios),
        infinite: total("infinite", scenarios),
      };
    });
  };
}

// What became of the fits of these procedures in these scenarios, by the names in Excerpt.counts.
async function countsOf(scenarios, procedures) {
  const { names, packed } = study.counts;
  const numbers = await numbersOf(packed);
  const count = (scenario, own, field) => numbers[(scenario * study.procedures.length + own) * names.length + field];
  return Object.fromEntries(names.map((name, field) => [name, sum(scenarios, (s) => sum(procedures, (own) => count(s, own, field)))]));
}

// Each procedure's average over these scenarios.
function averages(scenarios, estimate) {
  const { draws, planned } = study.scenarios;
  const table = study.procedures.map((_, own) => scenarios.map((scenario) => estimate(scenario, own)));
  const entering = covered(table);
  const sameDraws = new Map(groupBy(scenarios, (s) => draws[s]).map((same) => [draws[same[0]], same.length]));
  const total = sum(scenarios, (scenario) => planned[scenario]);
  return table.map((own) => {
    const pooled = pool(own.filter((_, i) => entering[i]), sameDraws);
    return { ...pooled, missing: total - pooled.used };
  });
}

// Which scenarios enter the averages: those in which any procedure has a value.
// If no procedure has all of them, only those that all procedures have.
function covered(table) {
  const inAny = table[0].map((_, i) => table.some((own) => own[i].used));
  if (table.some((own) => own.every(({ used }, i) => used || !inAny[i]))) return inAny;
  const present = table.filter((own) => own.some(({ used }) => used));
  return inAny.map((_, i) => present.every((own) => own[i].used));
}

// The equally weighted mean of the scenarios' estimates. `sameDraws` counts those that share training data.
function pool(strata, sameDraws) {
  const { draws, samples, real } = study.scenarios;
  const count = strata.length;
  // The errors of scenarios that rest on one sample are taken to move together.
  const bySample = groupBy(strata, ({ scenario }) => samples[scenario]).map((same) => ({
    variance: sum(same, (each) => Math.sqrt(each.totalVariance)) ** 2,
    df: Math.min(...same.map((each) => each.df)),
  }));
  const total = sum(bySample, (each) => each.variance);
  return {
    value: sum(strata, (each) => each.value) / count,
    mcse: Math.sqrt(sum(strata, (each) => each.variance * sameDraws.get(draws[each.scenario]))) / count,
    se: Math.sqrt(total) / count,
    df: total > 0 ? 1 / sum(bySample, (each) => (each.variance / total) ** 2 / each.df) : sum(bySample, (each) => each.df),
    real: strata.some(({ scenario }) => real[scenario]),
    used: sum(strata, (each) => each.used),
    scenarios: strata.filter((each) => each.used).length,
  };
}

// As in the figures, a mean gets the normal interval and a paired difference gets Student's.
function withInterval(estimate, paired) {
  const error = estimate.real ? estimate.se : estimate.mcse;
  const halfWidth = paired ? student(estimate.df) * estimate.se : study.normalQuantile * error;
  return { ...estimate, error, lower: estimate.value - halfWidth, upper: estimate.value + halfWidth };
}

// A function from a group of scenarios to the spread of each procedure's size. This follows summary/sizes.py.
async function spreadOf({ measure, reference }) {
  if (reference || !measure.spread) return () => [];
  const ends = await Promise.all(measure.spread.map((means) => estimatesOf({ means })));
  return (scenarios) => {
    const [lower, upper] = ends.map((end) => averages(scenarios, end));
    return lower.map(({ real, value }, own) => real && { spread: true, lower: value, upper: upper[own].value });
  };
}

// Student's 97.5% point, from the Chebyshev series in 1 / df that report/explorer.py fits to its logarithm.
function student(df) {
  const angle = Math.acos(Math.min(2 / df - 1, 1));
  return Math.exp(study.student.reduce((total, coefficient, k) => total + coefficient * Math.cos(k * angle), 0));
}
