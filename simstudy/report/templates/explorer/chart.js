// A result as plotly's traces and layout. Lengths are in pixels.

const FONT = { family: "system-ui, -apple-system, Segoe UI, Roboto, Helvetica, Arial, sans-serif", size: 12, color: "#1f2328" };
const LINE = 16;
const NUMBERS = 50; // the room for an axis's numbers
const LEAST_PANEL = 150;
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `${FONT.size}px ${FONT.family}`;

const widthOf = (text) => ruler.measureText(text).width;
const largest = (items, number) => items.reduce((most, item) => Math.max(most, number(item)), -Infinity);

// plotly reads tags and entities, and its export reads entities once more: an invisible joiner spoils those.
function markup(lines) {
  const escape = (line) => line.replace(/[\p{Cc}\uFFFE\uFFFF]/gu, " ").replace(/&(?=[#\w]+;)/g, "&\u2060").replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  return lines.map(escape).join("<br>");
}

// Past `most` lines the middle is left out: labels tend to differ at their ends.
function wrap(text, width, most = 3) {
  const lines = [""];
  for (const word of text.split(/(?<=[ ,])(?! )/)) {
    for (const piece of widthOf(word.trimEnd()) > width ? word : [word]) {
      if (lines.at(-1) && widthOf((lines.at(-1) + piece).trimEnd()) > width) lines.push("");
      lines[lines.length - 1] += piece;
    }
  }
  if (lines.length > most) lines.splice(most - 2, lines.length - most + 1, lines[most - 2].slice(0, -1) + "…");
  return lines.map((line) => line.trim());
}

function note(lines, x, y, options) {
  return { text: markup(lines), xref: "paper", yref: "paper", x, y, showarrow: false, borderpad: 0, ...options };
}

function figureOf(result, width) {
  const { view, splits, kinds } = result;
  const panels = result.panels.slice(0, MOST_PANELS);
  const dots = view.x === BY_PROCEDURE;
  const log = view.log && result.mayBeLog;
  const codes = [...new Set(panels.flat().map((point) => codeOf(view.x, point)))].sort((a, b) => a - b);
  const scaleOf = (panel) => (view.own ? panel : codesOf(kinds.filter((kind) => kind !== view.x), panel[0]));
  const scales = groupBy(panels, scaleOf);

  const names = dots && codes.map((code) => wrap(study.procedures[code].name, Math.min(260, 0.4 * width), 2));
  const left = dots ? largest(names.flat(), widthOf) + 14 : NUMBERS + LINE + 6;
  const gap = !dots && scales.length > 1 ? NUMBERS : 20;
  const inner = width - left - 12;
  const { cells, across, down } = arrange(panels, result, Math.max(1, Math.floor((inner + gap) / (LEAST_PANEL + gap))));
  const wide = (inner + gap) / across - gap;
  const tall = dots ? codes.length * (largest(names, (lines) => lines.length) * LINE + 6) : Math.min(wide * 1.1, [360, 220][down - 1] ?? 170);
  const ticks = dots ? rowTicks(names) : columnTicks(codes.map((code) => view.x.levels[code] || NOT_APPLICABLE), wide);
  const titles = panels.map((panel) => wrap(describe(splits, panel[0]), wide, 4));
  const above = largest(titles, (lines) => lines.length) * LINE + 8;
  const pitch = above + tall + ticks.room + 6;
  const height = down * pitch - above - ticks.room - 6;

  const beneath = wrap(dots ? valueTitle(view) : view.x.title, inner);
  const margin = { l: left, r: 12, t: above, b: ticks.room + beneath.length * LINE + 8, autoexpand: false };
  const annotations = [note(beneath, 0.5, 0, { yanchor: "top", yshift: -ticks.room - 2 })];
  if (!dots) annotations.push(note(wrap(valueTitle(view), height + 60, 2), 0, 0.5, { textangle: -90, xanchor: "left", xshift: -left }));
  const layout = {
    width, height: height + margin.t + margin.b, margin, annotations,
    font: FONT, showlegend: false, dragmode: false, hovermode: "closest",
    hoverlabel: { bgcolor: "#fff", font: FONT, align: "left" },
  };

  const data = panels.flatMap((panel, i) => {
    const [row, column] = cells[i];
    const id = i ? i + 1 : "";
    const [x0, y1] = [(column * (wide + gap)) / inner, 1 - (row * pitch) / height];
    const values = valueAxis(scales.find((same) => same.includes(panel)).flat(), view.reference, log, (dots ? wide : tall * 1.6) / 55);
    const [x, y] = dots ? [values, ticks.axis] : [ticks.axis, values];
    const common = { fixedrange: true, linecolor: "#8b949e", gridcolor: "#eceff2", tickfont: { size: 11 } };
    layout[`xaxis${id}`] = { ...common, ...x, anchor: `y${id}`, domain: [x0, Math.min(1, x0 + wide / inner)], showline: true, ticks: "outside", ticklen: 3 };
    layout[`yaxis${id}`] = { ...common, ...y, anchor: `x${id}`, domain: [Math.max(0, y1 - tall / height), y1], showticklabels: !column || gap === NUMBERS, ticklabelstandoff: 4 };
    if (splits.length) annotations.push(note(titles[i], x0 + wide / inner / 2, y1, { xanchor: "center", yanchor: "bottom", yshift: 3, font: { weight: 600 } }));
    const series = groupBy(panel, (point) => point.procedure);
    return series.map((points, k) => ({
      ...traceOf(points, result, codes, dots ? 0 : dodge(view.x, k, series.length)),
      uid: `p${study.procedures.indexOf(points[0].procedure)}in${i}`, xaxis: `x${id}`, yaxis: `y${id}`,
    }));
  });
  return { data, layout };
}

function valueTitle({ measure, reference }) {
  return reference ? "Paired difference" : measure.title;
}

// A grid with a column for each level if that fits; otherwise the panels flow in even rows.
function arrange(panels, { view, splits }, most) {
  const bands = groupBy(panels, (panel) => codesOf(splits.filter((factor) => factor !== view.columns), panel[0]));
  const columns = view.columns ? [...new Set(panels.map((panel) => codeOf(view.columns, panel[0])))].sort((a, b) => a - b) : [];
  if (columns.length > 1 && columns.length <= most) {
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

// Level if there is room, else upright, else only some of them.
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
    exponentformat: "power", minorloglabels: "complete", zeroline: Boolean(paired), zerolinecolor: "#5d6670",
  };
}

// Procedures stand side by side, so that their intervals do not hide each other.
function dodge(factor, place, count) {
  return (place - (count - 1) / 2) * (factor.numeric ? Math.min(0.04, 0.3 / count) : Math.min(0.15, 0.7 / count));
}

function traceOf(own, result, codes, shift) {
  const { x } = result.view;
  const { name, colour, fill, dashes, symbol } = own[0].procedure;
  // A line breaks before the scenarios to which the factor does not apply.
  const points = own.flatMap((point) => (x.numeric && !levelOf(x, point) ? [{ ...point, value: NaN }, point] : [point]));
  const places = points.map((point) => codes.indexOf(codeOf(x, point)) + shift);
  const values = points.map((point) => (isDrawn(point) ? point.value : null));
  const bars = { array: points.map((point) => point.upper - point.value), color: colour, thickness: 1.1, width: 0 };
  return {
    ...(x === BY_PROCEDURE ? { x: values, y: places, error_x: bars } : { x: places, y: values, error_y: bars }),
    type: "scatter", mode: x.numeric ? "lines+markers" : "markers", name: markup(wrap(name, 330)),
    line: { color: colour, width: 1.5, dash: dashes ? dashes.replace(/\d+/g, "$&px") : "solid" },
    marker: { symbol, size: symbol.startsWith("triangle") ? 8 : 6.5, color: fill, line: { color: colour, width: 1.2 } },
    hoverinfo: "text", hoverlabel: { bordercolor: colour },
    hovertext: points.map((point) => (isDrawn(point) ? markup(aboutPoint(point, result)) : "")),
  };
}
