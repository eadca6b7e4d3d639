// Works out a view's result: its points, grouped by panel, and what the caption says of them.

async function resultOf(view) {
  const estimate = await estimatesOf(view.measure, view.reference);
  const caveatsIn = await caveatsOf(view.measure);
  const spreadIn = await spreadOf(view);
  const chosen = [view.rows, view.columns, view.x];
  const varying = view.factors.filter((factor) => levelsIn(factor, view.scenarios).length > 1);
  const kinds = varying.filter((factor) => factor.neverAveraged);
  const splits = [...kinds.filter((factor) => !chosen.includes(factor)), view.rows, view.columns].filter(Boolean);
  const apart = [...splits, view.x].filter((factor) => factor.codes);
  const keyOf = (factors) => (scenario) => factors.map((factor) => factor.codes[scenario]).join();
  const groups = groupBy(view.scenarios, keyOf(apart));

  const [hasValues, hasNoFits] = [view.measure.scenarios, view.measure.fitless].map((scenarios) => new Set(scenarios));
  const measured = view.scenarios.filter((scenario) => hasValues.has(scenario));
  const concerned = view.scenarios.filter((scenario) => hasValues.has(scenario) || hasNoFits.has(scenario));
  const involved = study.procedures.flatMap((own, place) => (view.shown.includes(own) || own === view.reference ? [place] : []));
  const cells = (factors) => new Set(measured.map(keyOf(factors))).size;
  let unused = 0;
  const points = groups.flatMap((scenarios) => {
    const all = averages(scenarios, estimate);
    unused += scenarios.filter((scenario) => hasValues.has(scenario)).length - Math.max(...all.map((own) => own.scenarios));
    if (!all.some(({ used }) => used)) return [];
    const [caveats, spread] = [caveatsIn(scenarios), spreadIn(scenarios)];
    return view.shown.map((procedure) => ({
      ...withInterval(all[study.procedures.indexOf(procedure)], view.reference),
      ...spread[study.procedures.indexOf(procedure)],
      caveats: caveats[study.procedures.indexOf(procedure)],
      inDoubt: scenarios.some((scenario) => study.scenarios.inDoubt[scenario]),
      procedure,
      scenario: scenarios[0],
    }));
  });
  const order = [...splits, view.x];
  points.sort((a, b) => order.reduce((sign, factor) => sign || codeOf(factor, a) - codeOf(factor, b), 0));

  return {
    view, points, splits, apart, kinds, unused, measured, concerned, involved,
    counts: await countsOf(concerned, involved),
    leftOut: caveatsIn(view.scenarios).filter((_, place) => involved.includes(place)),
    panels: groupBy(points, (point) => codesOf(splits, point)),
    averaged: varying.filter((factor) => cells([...apart, factor]) > cells(apart)),
    sharesDraws: cells([...apart, { codes: study.scenarios.draws }]) < measured.length,
    lacking: view.scenarios.length - concerned.length,
    fitless: concerned.length - measured.length,
    mayBeLog: !view.reference && points.every(({ value }) => !(value <= 0)),
  };
}

function codeOf(factor, { scenario, procedure }) {
  if (factor === BY_PROCEDURE) return study.procedures.indexOf(procedure);
  return factor === BY_METHOD ? factor.levels.indexOf(procedure.group) : factor.codes[scenario];
}

const codesOf = (factors, point) => factors.map((factor) => codeOf(factor, point)).join();
const levelOf = (factor, point) => factor.levels[codeOf(factor, point)];
const isDrawn = (point) => Number.isFinite(point.value);
