// Turns a result into plotly's traces and layout. Lengths are in pixels.

const FONT = { family: "system-ui, -apple-system, Segoe UI, Roboto, Helvetica, Arial, sans-serif", size: 12, color: "#1f2328" };
const LINE = 16;
const NUMBERS = 50; // the room for an axis's numbers
const LEAST_PANEL = 110;
const LEGEND_ENTRY = 200;
const BOLD = 0.88; // bold text is wider than it is measured, so it may fill only this fraction of its room
const AXIS = { fixedrange: true, linecolor: "#8b949e", gridcolor: "#eceff2", tickfont: { size: 11 }, ticklabelstandoff: 4 };
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `${FONT.size}px ${FONT.family}`;

const widthOf = (text) => ruler.measureText(text).width;
const largest = (items, number) => items.reduce((most, item) => Math.max(most, number(item)), -Infinity);

// Escapes text for plotly, which reads tags and entities. Its export decodes entities a second time,
// so an invisible joiner goes after the ampersand of any that the text itself holds.
function markup(lines) {
  const escape = (line) => line.replace(/[\p{Cc}\uFFFE\uFFFF]/gu, " ").replace(/&(?=[#\w]+;)/g, "&\u2060").replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  return lines.map(escape).join("<br>");
}

// Past `most` lines the middle is left out: labels tend to differ at their ends.
function wrap(text, width, most = 3) {
  const lines = [""];
  const breaks = most < Infinity ? [/(?<=,)(?! )|(?<=, )|(?<= )(?=\()/, /(?<= )/] : [/(?<= )/];
  for (const piece of pieces(text, width, breaks)) {
    if (lines.at(-1) && widthOf((lines.at(-1) + piece).trimEnd()) > width) lines.push("");
    lines[lines.length - 1] += piece;
  }
  if (lines.length > most) lines.splice(most - 2, lines.length - most + 1, lines[most - 2].slice(0, -1) + "…");
  return lines.map((line) => line.trim());
}

// The text in pieces that each fit a line, cut at the best kind of break that achieves it.
function pieces(text, width, [best, ...others]) {
  if (widthOf(text.trimEnd()) <= width) return [text];
  return best ? text.split(best).flatMap((part) => pieces(part, width, others)) : [...text];
}

function note(lines, x, y, options) {
  return { text: markup(lines), xref: "paper", yref: "paper", x, y, showarrow: false, borderpad: 0, ...options };
}

// Where the panels go, and the room that their labels take.
function planOf(result, width) {
  const { view, splits, kinds } = result;
  const panels = result.panels.slice(0, MOST_PANELS);
  const dots = view.x === BY_PROCEDURE;
  const codes = [...new Set(panels.flat().map((point) => codeOf(view.x, point)))].sort((a, b) => a - b);
  const scales = groupBy(panels, (panel) => (view.own ? panel : codesOf(kinds.filter((kind) => kind !== view.x), panel[0])));

  const names = dots && codes.map((code) => wrap(study.procedures[code].name, Math.min(280, 0.45 * width), 3));
  const left = dots ? largest(names.flat(), widthOf) + 14 : NUMBERS + LINE + 6;
  const gap = !dots && scales.length > 1 ? NUMBERS : 18;
  const inner = width - left - 12;
  const { cells, across, down } = arrange(panels, result, Math.max(1, Math.floor((inner + gap) / (LEAST_PANEL + gap))));
  const wide = (inner + gap) / across - gap;
  const rowHeight = dots && Math.max(19, largest(names, (lines) => lines.length) * 14 + 2);
  const tall = dots ? codes.length * rowHeight : Math.min(wide * 1.3, [360, 220][down - 1] ?? 170);
  const ticks = dots ? rowTicks(names) : columnTicks(codes.map((code) => view.x.levels[code] || NOT_APPLICABLE), wide);
  const titles = panels.map((panel) => wrap(describe(splits, panel[0]), wide * BOLD, 5));
  const above = largest(titles, (lines) => lines.length) * LINE + 8;
  const pitch = above + tall + ticks.room + 6;
  const height = (down - 1) * pitch + tall;

  const places = panels.map((points, i) => {
    const [row, column] = cells[i];
    const [x, y] = [(column * (wide + gap)) / inner, 1 - (row * pitch) / height];
    const scale = scales.findIndex((same) => same.includes(points));
    return { points, row, column, scale, title: titles[i], x: [x, Math.min(1, x + wide / inner)], y: [Math.max(0, y - tall / height), y] };
  });
  return { dots, codes, scales, places, ticks, left, above, gap, inner, height, wide, tall };
}

function figureOf(result, width) {
  const { view } = result;
  const plan = planOf(result, width);
  const { dots, places, ticks, left, height } = plan;
  const beneath = wrap(dots ? valueTitle(view) : view.x.title, plan.inner);
  const margin = { l: left, r: 12, t: plan.above, b: ticks.room + beneath.length * LINE + 8, autoexpand: false };
  const annotations = [
    note(beneath, 0.5, 0, { yanchor: "top", yshift: -ticks.room - 2 }),
    !dots && note(wrap(valueTitle(view), height + 60, 2), 0, 0.5, { textangle: -90, xanchor: "left", xshift: -left }),
    ...places.map(({ title, x, y }) => title[0] && note(title, (x[0] + x[1]) / 2, y[1], { xanchor: "center", yanchor: "bottom", yshift: 3, font: { weight: 600 } })),
  ].filter(Boolean);
  const layout = {
    width, height: height + margin.t + margin.b, margin, annotations,
    font: FONT, showlegend: false, dragmode: false, hovermode: "closest",
    hoverlabel: { bgcolor: "#fff", font: FONT, align: "left" },
  };

  // plotly is slow with many axes and traces, so a strip of neighbouring panels on one scale shares them.
  const strips = groupBy(places, (place) => (dots || plan.scales.length > 1 ? place : place.row));
  const data = strips.flatMap((strip, i) => {
    const id = i ? i + 1 : "";
    const [first, last] = [strip[0], strip.at(-1)];
    const values = valueAxis(plan.scales[first.scale].flat(), view.reference, view.log && result.mayBeLog, dots ? plan.wide / 55 : plan.tall / 35);
    const stride = plan.codes.length * (1 + plan.gap / plan.wide);
    const offsets = strip.map(({ column }) => (column - first.column) * stride);
    const [x, y] = dots ? [values, ticks.axis] : [repeated(ticks.axis, offsets, stride), values];
    layout[`xaxis${id}`] = { ...AXIS, ...x, anchor: `y${id}`, domain: [first.x[0], last.x[1]], showline: true };
    layout[`yaxis${id}`] = { ...AXIS, ...y, anchor: `x${id}`, domain: first.y, showticklabels: !dots || !first.column };
    const traces = dots ? [dotsOf(first.points, result)] : linesOf(strip, offsets, result, plan);
    return traces.map((trace) => ({ ...trace, uid: `${trace.uid}in${i}`, xaxis: `x${id}`, yaxis: `y${id}` }));
  });
  return { data, layout };
}

// Repeats an axis of levels for each panel of a strip, with a line between the panels.
function repeated(axis, offsets, stride) {
  const [start, end] = axis.range;
  return {
    ...axis,
    range: [start, end + offsets.at(-1)],
    tickvals: offsets.flatMap((offset) => axis.tickvals.map((tick) => tick + offset)),
    ticktext: offsets.flatMap(() => axis.ticktext),
    minor: { tickvals: offsets.map((offset) => offset + (start + end + stride) / 2), showgrid: true, gridcolor: "#b5bcc4" },
  };
}

function valueTitle({ measure, reference }) {
  return reference ? "Paired difference" : measure.title;
}

// A grid with a column for each level if that fits and is mostly filled; otherwise the panels flow in even rows.
function arrange(panels, { view, splits }, most) {
  const bands = groupBy(panels, (panel) => codesOf(splits.filter((factor) => factor !== view.columns), panel[0]));
  const columns = view.columns ? [...new Set(panels.map((panel) => codeOf(view.columns, panel[0])))].sort((a, b) => a - b) : [];
  if (columns.length > 1 && columns.length <= most && 2 * panels.length > columns.length * bands.length) {
    const cells = bands.flatMap((band, row) => band.map((panel) => [row, columns.indexOf(codeOf(view.columns, panel[0]))]));
    return { cells, across: columns.length, down: bands.length };
  }
  const down = view.rows && !view.columns && panels.length <= FEW_PANELS ? panels.length : Math.ceil(panels.length / most);
  const across = Math.ceil(panels.length / down);
  return { cells: panels.map((_, i) => [Math.floor(i / across), i % across]), across, down };
}

function rowTicks(names) {
  const axis = { tickvals: [...names.keys()], ticktext: names.map(markup), range: [names.length - 0.5, -0.5], zeroline: false };
  return { axis, room: 24 };
}

// Labels are horizontal if there is room, else vertical, and else only some of them are shown.
function columnTicks(levels, width) {
  const room = width / levels.length;
  const upright = largest(levels.flatMap((level) => level.split(" ")), widthOf) > room;
  const texts = levels.map((level) => wrap(level, upright ? 110 : room, 2));
  const lines = largest(texts, (own) => own.length);
  const step = upright ? Math.ceil((lines * 12) / room) : 1;
  const tickvals = [...levels.keys()].filter((i) => i % step === 0);
  const ticktext = tickvals.map((i) => markup(texts[i]));
  const axis = { tickvals, ticktext, tickangle: upright ? -90 : 0, range: [-0.5, levels.length - 0.5], showgrid: false, zeroline: false };
  return { axis, room: 8 + (upright ? largest(texts.flat(), widthOf) : lines * LINE) };
}

function valueAxis(points, paired, log, ticks) {
  const ends = points.flatMap(({ value, lower, upper }) => [value, lower, upper]).map(log ? Math.log10 : Number).filter(Number.isFinite);
  if (paired || !ends.length) ends.push(0);
  const [low, high] = [-largest(ends, (end) => -end), largest(ends, Number)];
  const padding = 0.06 * (high - low) || 0.1 * Math.abs(high) || 0.1;
  return {
    type: log ? "log" : "linear", range: [low - padding, high + padding], nticks: Math.max(4, Math.round(ticks)),
    tickformat: "~g", dtick: log && high - low > 0.7 && high - low < 3 ? "D2" : undefined, zeroline: Boolean(paired), zerolinecolor: "#5d6670",
  };
}

// Procedures stand side by side, so that their intervals do not hide each other.
function dodge(factor, place, count) {
  return (place - (count - 1) / 2) * (factor.numeric ? Math.min(0.04, 0.3 / count) : Math.min(0.15, 0.7 / count));
}

function linesOf(strip, offsets, result, { codes, wide }) {
  const { x } = result.view;
  const spots = strip.flatMap(({ points }, i) =>
    groupBy(points, (point) => point.procedure).flatMap((own, k, all) =>
      own.flatMap((point, j) => {
        const spot = { point, place: offsets[i] + codes.indexOf(codeOf(x, point)) + dodge(x, k, all.length) };
        // A line breaks between panels, and before the scenarios to which the factor does not apply.
        return j && levelOf(x, point) ? [spot] : [{ ...spot, point: { ...point, value: NaN } }, spot];
      }),
    ),
  );
  return groupBy(spots, ({ point }) => point.procedure).map((own) => {
    const { procedure } = own[0].point;
    const { name, colour, fill, dashes, symbol } = procedure;
    const { values, bars, common } = marksOf(own.map(({ point }) => point), result, colour);
    return {
      ...common, uid: `p${study.procedures.indexOf(procedure)}`, name: markup(wrap(name, LEGEND_ENTRY)),
      x: own.map(({ place }) => place), y: values, error_y: bars, mode: x.numeric ? "lines+markers" : "markers",
      line: { color: colour, width: 1.4, dash: dashes ? dashes.replace(/\d+/g, "$&px") : "solid" },
      marker: { symbol, size: sizeOf(symbol) * (wide < 220 ? 0.8 : 1), color: fill, line: { color: colour, width: 1.2 } },
    };
  });
}

function dotsOf(points, result) {
  const { values, bars, common } = marksOf(points, result, "#5d6670");
  const each = (key) => points.map(({ procedure }) => procedure[key]);
  return {
    ...common, uid: "dots", x: values, y: [...points.keys()], error_x: bars, mode: "markers",
    marker: { symbol: each("symbol"), size: each("symbol").map(sizeOf), opacity: 1, color: each("fill"), line: { color: each("colour"), width: 1.2 } },
  };
}

function marksOf(points, result, colour) {
  const hovertext = points.map((point) => (isDrawn(point) ? markup(aboutPoint(point, result)) : ""));
  return {
    values: points.map((point) => (isDrawn(point) ? point.value : null)),
    bars: { array: points.map((point) => point.upper - point.value), arrayminus: points.map((point) => point.value - point.lower), color: colour, thickness: 1.1, width: 0 },
    common: { type: "scatter", hoverinfo: "text", hovertext, hoverlabel: { bordercolor: colour } },
  };
}

const sizeOf = (symbol) => (["circle", "square"].includes(symbol) ? 6.5 : 7.5);
