// The form shows the current view, and each change to the form makes a new view.

const CONFIG = { displayModeBar: false, typesetMath: false, doubleClick: false, showTips: false };
const ROLES = ["x", "columns", "rows"];
const section = document.getElementById("explore");
const find = (selector) => section.querySelector(selector);
const [form, chart, readout] = ["form", ".chart", ".readout"].map(find);
const field = (name) => find(`[name="${name}"]`);
let view, result, cursor;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const checkbox = (name, value) => element("input", { type: "checkbox", name, value });

async function show(query) {
  if (String(query) === String(view?.query)) return;
  const wanted = viewOf(query);
  if (wanted.part !== view?.part) addFilters(wanted);
  view = wanted;
  section.setAttribute("aria-busy", true);
  const found = await resultOf(wanted);
  if (view !== wanted) return; // the reader has chosen another view in the meantime
  result = found;
  fillForm();
  await draw();
  if (view === wanted) section.setAttribute("aria-busy", false);
}

function choose(query) {
  goTo(addressOf(section.id, query));
  show(query);
}

async function draw() {
  const empty = !result.points.some(isDrawn);
  cursor = undefined;
  if (chart.data) Plotly.Fx.unhover(chart);
  find(".part").textContent = view.part.title;
  find("h3").textContent = headingOf(view);
  find(".caption").textContent = captionOf(result);
  readout.textContent = empty ? "There are no results for this choice of measure, scenarios and procedures." : "";
  field("svg").disabled = chart.hidden = empty;
  if (!empty) await plot();
}

const plot = () => Plotly.react(chart, { ...figureOf(result, Math.max(chart.clientWidth, 260)), config: CONFIG });

function fillForm() {
  const option = ({ name, title }) => new Option(title, name);
  const fill = (name, options, value) => {
    field(name).replaceChildren(...options);
    field(name).value = value ?? "";
    field(name).parentNode.hidden = field(name).length < 2;
  };
  const kinds = groupBy(view.measures, ({ kind }) => kind).map((same) => element("optgroup", { label: same[0].kind }, ...same.map(option)));
  const references = study.procedures.length > 1 ? study.procedures.map(({ name, label }) => new Option(name, label)) : [];
  fill("data", study.parts.map(({ title }) => new Option(title)), view.part.title);
  fill("measure", kinds, view.measure.name);
  fill("reference", [new Option(view.measure.differences ? "Nothing: show means" : "For prediction error only", ""), ...references], view.reference?.label);
  field("reference").disabled = !view.measure.differences;
  fill("x", view.xChoices.map(option), view.x.name);
  for (const role of ["columns", "rows"]) fill(role, [new Option("None", ""), ...view.panelChoices.map(option)], view[role]?.name);

  const query = queryOf(view);
  for (const box of form.querySelectorAll("fieldset input")) box.checked = !query.getAll(box.name).includes(box.value);
  form.querySelectorAll(".filters small").forEach((mark, i) => (mark.textContent = result.averaged.includes(view.factors[i]) ? " averaged" : ""));
  field("own").checked = view.own;
  field("log").checked = view.log && result.mayBeLog;
  field("log").disabled = !result.mayBeLog;
}

function addFilters({ factors, part }) {
  const filters = factors.map((factor) => {
    const chips = levelsIn(factor, part.scenarios).map((code) => {
      const level = factor.levels[code];
      return element("label", { className: "chip" }, checkbox(WITHOUT + factor.name, level), level || NOT_APPLICABLE);
    });
    return element("fieldset", {}, element("legend", {}, factor.title, element("small")), ...chips);
  });
  const hint = element("p", { className: "small" }, "Click a level to leave it out.");
  find(".filters").replaceChildren(...filters, ...(filters.length ? [hint] : []));
}

function addProcedures() {
  const entries = study.procedures.map((own, i) => {
    const entry = element("label", { title: own.label }, checkbox("hide", own.label), swatch(own), own.name);
    for (const event of ["mouseenter", "focusin"]) entry.addEventListener(event, () => singleOut(entry.matches(":hover, :has(:focus-visible)") && view.shown.includes(own) ? i : -1));
    for (const event of ["mouseleave", "focusout", "change"]) entry.addEventListener(event, () => singleOut(-1));
    return entry;
  });
  find(".procedures div").append(...entries);
}

function swatch({ colour, fill, dashes, outline }) {
  const shape = (tag, attributes) => {
    const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    return made;
  };
  const picture = shape("svg", { width: 34, height: 14, viewBox: "-17 -7 34 14", stroke: colour, "stroke-width": 1.4, "aria-hidden": true });
  picture.append(shape("line", { x1: -17, x2: 17, "stroke-dasharray": dashes }), shape("polygon", { points: outline, fill }));
  return picture;
}

function singleOut(procedure) {
  chart.classList.toggle("singled", procedure >= 0 && view.x !== BY_PROCEDURE);
  for (const trace of chart.querySelectorAll(".trace")) trace.classList.toggle("singled", trace.matches(`[class*="tracep${procedure}in"]`));
}

function changed({ target: { name, value, type, checked } }) {
  const query = new URLSearchParams(view.query);
  if (ROLES.includes(name)) {
    for (const role of ROLES) query.set(role, view[role]?.name ?? "");
    // If the chosen factor already has a role (x axis, rows or columns), the two factors swap roles.
    const other = value && ROLES.find((role) => query.get(role) === value);
    if (other) query.set(other, query.get(name) || (other === "x" ? BY_PROCEDURE.name : ""));
  }
  if (type !== "checkbox") query.set(name, value);
  else if (checked === ["own", "log"].includes(name)) query.append(name, value);
  else {
    const rest = query.getAll(name).filter((each) => each !== value);
    query.delete(name);
    for (const each of rest) query.append(name, each);
  }
  if (name === "data") suitToData(query);
  choose(query);
}

// Other data keep the view, but with their own measure of prediction error, and without filters that empty them.
function suitToData(query) {
  if (query.get("measure") === view.part.measure && view.part.hasOwnError) query.delete("measure");
  const { factors, without, part } = viewOf(query);
  for (const factor of factors) if (without.get(factor).length === levelsIn(factor, part.scenarios).length) query.delete(WITHOUT + factor.name);
  if (!viewOf(query).scenarios.length) for (const factor of factors) query.delete(WITHOUT + factor.name);
}

function hide(procedures) {
  const query = new URLSearchParams(view.query);
  query.delete("hide");
  for (const { label } of procedures) query.append("hide", label);
  choose(query);
}

// Left and right go along a procedure's points and on to the next panel; up and down go through the procedures.
function readPoints(event) {
  const step = { ArrowRight: [0, 1], ArrowLeft: [0, -1], ArrowDown: [1, 0], ArrowUp: [-1, 0] }[event.key];
  if (!step || event.altKey || event.metaKey) return;
  event.preventDefault();
  const series = groupBy(result.panels.slice(0, MOST_PANELS).flat().filter(isDrawn), (point) => point.procedure);
  const turn = (place, by, count) => (place + by + count) % count;
  const row = cursor ? turn(cursor[0], step[0], series.length) : 0;
  cursor = [row, cursor ? turn(cursor[1], step[1], series[row].length) : 0];
  const lines = aboutPoint(series[row][cursor[1]], result);
  readout.textContent = lines.join("; ");
  const curveNumber = chart.data.findIndex((trace) => trace.hovertext.includes(markup(lines)));
  const { hovertext, xaxis, yaxis } = chart.data[curveNumber];
  Plotly.Fx.hover(chart, [{ curveNumber, pointNumber: hovertext.indexOf(markup(lines)) }], xaxis + yaxis);
}

const actions = {
  all: () => hide([]),
  none: () => hide(study.procedures),
  restart: () => choose(new URLSearchParams()),
  csv: () => download(view, "csv", "text/csv;charset=utf-8", csvOf(result)),
  svg: async () => download(view, "svg", "image/svg+xml", await svgOf(result)),
  async link() {
    const link = new URL(addressOf(section.id, queryOf(view)), location.href).href;
    try {
      await navigator.clipboard.writeText(link);
      readout.textContent = "The link is copied. What follows its # opens this view in any copy of the report.";
    } catch {
      readout.textContent = `The link to this view: ${link}`;
    }
  },
};

carryView();
document.addEventListener("click", followLink);
document.head.append(element("script", { text: await unpack(embedded("explorer-library")).text() }));
form.hidden = false;
find(".status").remove();
addProcedures();
form.addEventListener("change", changed);
form.addEventListener("submit", (event) => event.preventDefault());
for (const [name, action] of Object.entries(actions)) field(name).addEventListener("click", action);
chart.addEventListener("keydown", readPoints);
chart.addEventListener("blur", () => Plotly.Fx.unhover(chart));
addEventListener("popstate", () => followAddress(show));
await followAddress(show);
scrollToPlace(readAddress().place); // also after a reload, since the chart has pushed later sections down
// A long readout can bring a scroll bar and so change the width. The readout must outlast that.
new ResizeObserver(() => chart.clientWidth > 260 && chart.clientWidth !== chart.layout?.width && plot()).observe(chart);
