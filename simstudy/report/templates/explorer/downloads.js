// Saves a view as a CSV or SVG file.

const EXPORT_WIDTH = 900;

function download(view, suffix, type, text) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type }));
  const words = [view.measure.name, view.reference && "difference", study.parts.length > 1 && view.part.title.toLowerCase()];
  link.download = `${words.filter(Boolean).join("-").replace(/,? /g, "-")}.${suffix}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// The columns are named as by `simstudy summary`. The last ones say which results these are.
function csvOf(result) {
  const { view, points, apart, averaged } = result;
  const ofFactor = (factor) => [factor.name, (point) => levelOf(factor, point)];
  const constant = (name, text) => [name, () => text];
  const kinds = [...study.factors, ...study.otherFactors].filter((factor) => ["data", "family"].includes(factor.name) && !apart.includes(factor));
  const columns = [
    ["procedure", (point) => point.procedure.label],
    ["shown_as", (point) => point.procedure.name],
    view.reference && ["reference", () => view.reference.label],
    ["metric", () => view.measure.name],
    [view.reference ? "difference" : "mean", (point) => point.value],
    ["mcse", (point) => point.mcse],
    points.some((point) => point.real) && ["sampling_se", (point) => (point.real ? point.se : NaN)],
    ...["lower", "upper"].map((end) => points.some((point) => point.spread) && [`spread_${end}`, (point) => (point.spread ? point[end] : NaN)]),
    ["lower", (point) => point.lower],
    ["upper", (point) => point.upper],
    ["n_used", (point) => point.used],
    ["n_missing", (point) => point.missing],
    ["n_scenarios", (point) => point.scenarios],
    ["missing_policy", () => study.policy.name],
    view.measure.restsOnTruth && view.scenarios.some((s) => study.scenarios.inDoubt[s]) && ["truth_in_doubt", (point) => (point.inDoubt ? "True" : "False")],
    result.counts.n_not_run && constant("partial", "True"),
    ...kinds.map(ofFactor),
    constant("filters", filtersOf(result).map(([{ name }, levels]) => `${name}=${levels}`).join("; ")),
    constant("averaged_over", averaged.map(({ name }) => name).join("; ")),
    constant("fixed_factors", fixedOf(result)),
  ].filter(Boolean);
  const isTaken = (name) => columns.some(([taken]) => taken === name);
  columns.unshift(...apart.map(ofFactor).map(([name, read]) => [isTaken(name) ? `factor_${name}` : name, read]));
  const rows = [columns.map(([name]) => name), ...points.map((point) => columns.map(([, read]) => read(point)))];
  return rows.map((row) => row.map(csvCell).join() + "\n").join("");
}

// As in summary/escaping.py, an apostrophe goes before what a spreadsheet would run as a formula.
function csvCell(cell) {
  if (typeof cell === "number") return Number.isNaN(cell) ? "" : String(cell).replace("Infinity", "inf");
  const risky = /^(\s*[=+\-@]|[\t\r])/.test(cell) && !/^[+-](\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(cell);
  return `"${risky ? "'" : ""}${cell.replaceAll('"', '""')}"`;
}

// The chart with what the page shows around it: its heading, a legend and the caption.
async function svgOf(result) {
  const { data, layout } = figureOf(result, EXPORT_WIDTH);
  const { margin } = layout;
  const height = layout.height - margin.t - margin.b;
  const heading = [result.view.part.title, headingOf(result.view)].flatMap((text) => wrap(text, EXPORT_WIDTH * 0.75));
  const caption = wrap(captionOf(result), EXPORT_WIDTH - 20, Infinity);
  const keys = result.view.x === BY_PROCEDURE ? [] : groupBy(data, (trace) => trace.uid.split("in")[0]).map((same) => same[0]);
  const entry = largest(result.view.shown.flatMap(({ name }) => wrap(name, LEGEND_ENTRY)), widthOf) + 10;
  const across = Math.floor((EXPORT_WIDTH - margin.l - margin.r) / (entry + 50));
  const rows = groupBy(keys, (key) => Math.floor(keys.indexOf(key) / across));
  const legend = 16 + sum(rows, (row) => largest(row, (key) => key.name.split("<br>").length) * LINE + 3);

  for (const trace of data) trace.showlegend = keys.includes(trace);
  layout.showlegend = keys.length > 0;
  layout.legend = { orientation: "h", x: 0, y: -margin.b / height, yanchor: "top", entrywidth: entry, maxheight: 2 * legend };
  const edge = { xanchor: "left", xshift: 10 - margin.l, align: "left" };
  layout.annotations.push(
    note(heading, 0, 1, { ...edge, yanchor: "bottom", yshift: margin.t + 4, font: { size: 14, weight: 600 } }),
    note(caption, 0, 0, { ...edge, yanchor: "top", yshift: -margin.b - legend, font: { size: 11, color: "#5d6670" } }),
  );
  margin.t += heading.length * 19 + 12;
  margin.b += legend + caption.length * 15 + 10;
  const size = { width: EXPORT_WIDTH, height: height + margin.t + margin.b };
  return Plotly.toImage({ data, layout: { ...layout, ...size }, config: CONFIG }, { format: "svg", imageDataOnly: true, ...size });
}
