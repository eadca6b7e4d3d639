// A view is what the reader chose, with defaults for the rest. The choices are kept as a query.

const WITHOUT = "without.";
const BY_PROCEDURE = { name: "procedure", title: "Procedure" };
const BY_METHOD = { name: "method", title: "Method", levels: [...new Set(study.procedures.map((own) => own.group))] };
const FEW_PANELS = 6;

const byName = (items, name) => items.find((item) => item.name === name);

function levelsIn(factor, scenarios) {
  return [...new Set(scenarios.map((scenario) => factor.codes[scenario]))].sort((a, b) => a - b);
}

// Whatever the query leaves out, or these data do not offer, gets its default. It stays in the query for other data.
function viewOf(query) {
  const part = study.parts.find(({ title }) => title === query.get("data")) ?? study.parts.find((own) => measuresOf(own).length);
  const measures = measuresOf(part);
  const measure = byName(measures, query.get("measure")) ?? byName(measures, part.measure) ?? measures[0] ?? study.measures[0];
  const factors = study.factors.filter((factor) => levelsIn(factor, part.scenarios).length > 1);
  const count = (factor) => levelsIn(factor, part.scenarios).filter((code) => factor.levels[code]).length;

  const numeric = factors.filter((factor) => factor.numeric && count(factor) > 1).sort((a, b) => count(b) - count(a));
  const xChoices = [...factors, BY_PROCEDURE];
  const x = byName(xChoices, query.get("x")) ?? numeric[0] ?? BY_PROCEDURE;
  const methods = x !== BY_PROCEDURE && BY_METHOD.levels.length > 1 ? [BY_METHOD] : [];
  const panelChoices = [...factors, ...methods];
  const free = panelChoices.filter((factor) => factor !== x);
  const usual = (study.crowded && methods[0]) || free.find((factor) => factor.codes && count(factor) <= FEW_PANELS);
  const columns = query.has("columns") ? byName(free, query.get("columns")) : usual;
  const rows = byName(free.filter((factor) => factor !== columns), query.get("rows"));

  const offered = (factor) => levelsIn(factor, part.scenarios).map((code) => factor.levels[code]);
  const without = new Map(factors.map((factor) => [factor, offered(factor).filter((level) => query.getAll(WITHOUT + factor.name).includes(level))]));
  const isKept = (scenario) => factors.every((factor) => !without.get(factor).includes(factor.levels[factor.codes[scenario]]));
  return {
    query, part, measures, measure, factors, xChoices, x, panelChoices, columns, rows, without,
    scenarios: part.scenarios.filter(isKept),
    reference: measure.differences && study.procedures.find(({ label }) => label === query.get("reference")),
    shown: study.procedures.filter(({ label }) => !query.getAll("hide").includes(label)),
    own: query.has("own"),
    log: query.has("log"),
  };
}

// The query that spells out the whole view.
function queryOf(view) {
  const query = new URLSearchParams({ measure: view.measure.name, x: view.x.name, columns: view.columns?.name ?? "" });
  if (view.rows) query.set("rows", view.rows.name);
  if (view.reference) query.set("reference", view.reference.label);
  if (study.parts.length > 1) query.set("data", view.part.title);
  for (const [factor, levels] of view.without) for (const level of levels) query.append(WITHOUT + factor.name, level);
  for (const own of study.procedures) if (!view.shown.includes(own)) query.append("hide", own.label);
  for (const flag of ["own", "log"]) if (view[flag]) query.set(flag, 1);
  return query;
}

function measuresOf(part) {
  const scenarios = new Set(part.scenarios);
  return study.measures.filter((measure) => measure.scenarios.some((scenario) => scenarios.has(scenario)));
}
