// Tables that sort, filter by their row labels, and keep those labels in view.

const collator = new Intl.Collator("en", { numeric: true });

function sortKey(cell) {
  const value = cell.dataset.value;
  return value === undefined ? cell.textContent : parseFloat(value);
}

// Cells without a value go last, whichever way the column is sorted.
function sortBy(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const body = heading.closest("table").tBodies[0];
  const rows = Array.from(body.rows, (row) => [sortKey(row.cells[heading.cellIndex]), row]);
  const empty = (key) => key === "" || Number.isNaN(key);
  const compare = (a, b) => (typeof a === "number" && typeof b === "number" ? a - b : collator.compare(a, b));
  rows.sort(([a], [b]) => empty(a) - empty(b) || sign * compare(a, b));
  body.replaceChildren(...rows.map(([, row]) => row));
}

const MOST_ROWS_UNFILTERED = 30;
const MOST_CROSSED_ROWS_UNFILTERED = 10; // for a table with several columns of labels
const ROOM_FOR_NUMBERS = 360; // pixels, or 45% of a narrower table

function make(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// The columns that name the rows are those before the first column of numbers.
function labelColumns(table) {
  const headings = [...table.tHead.rows[0].cells];
  const count = headings.findIndex((heading) => heading.matches(".n"));
  return headings.slice(0, count < 0 ? 1 : count).map((heading, index) => ({
    index,
    name: heading.textContent,
    levels: [...new Set(Array.from(table.tBodies[0].rows, (row) => row.cells[index].textContent))],
  }));
}

// A report's key gives the stored label of each name, and a filter takes either.
const storedLabels = new Map(Array.from(document.querySelectorAll("#labels dt"), (name) => [name.textContent, name.nextElementSibling.textContent]));
const isNumber = (text) => text.trim() !== "" && !Number.isNaN(Number(text));
const unmarked = (name) => name.replace(/ †$/, "");
const plainly = (text) => (isNumber(text) ? Number(text) : unmarked(text).toLowerCase());
const spellings = (level) => [level, storedLabels.get(unmarked(level)) ?? level];

// As for `--where`: exact matches or, if there are none, those that differ in case or in how a number is written.
function levelsCalled(value, { levels }) {
  const exact = levels.filter((level) => spellings(level).includes(value));
  return exact.length ? exact : levels.filter((level) => spellings(level).some((text) => plainly(text) === plainly(value)));
}

// Typed text as conditions. Each is a list of columns with their accepted levels, of which a row must have one.
function conditionsOf(text, columns) {
  const named = new Map();
  const [words, faults] = [[], []];
  const terms = text.replace(/"[^"]*"?|\s*([=,])\s*/g, (all, sign) => sign ?? all).replace(/,(?=([^\s,="]+)=)/g, (comma, next) =>
    columns.some(({ name }) => name === next) ? " " : comma);
  for (const term of terms.match(/(?:"[^"]*"?|[^\s"])+/g) ?? []) {
    const [, name, value] = term.replaceAll('"', "").match(/^(?:([^=:]+)=)?(.*)$/);
    const column = name && (columns.find((own) => own.name === name) ?? columns.find((own) => plainly(own.name) === plainly(name)));
    if (!name) {
      const holds = (level) => spellings(level).some((own) => own.toLowerCase().includes(value.toLowerCase()));
      words.push(columns.map((own) => [own, isNumber(value) ? levelsCalled(value, own) : own.levels.filter(holds)]));
    } else if (!column) {
      faults.push(`This table has no column of labels called ${name}. It has ${columns.map((own) => own.name).join(", ")}.`);
      words.push([]);
    } else if (value) {
      const values = levelsCalled(value, column).length ? [value] : value.split(",").filter(Boolean);
      for (const own of values) if (!levelsCalled(own, column).length) faults.push(`No row has ${column.name} = ${own}.`);
      named.set(column, [...(named.get(column) ?? []), ...values.flatMap((own) => levelsCalled(own, column))]);
    }
  }
  return { conditions: [...words, ...Array.from(named, (pair) => [pair])], faults };
}

function addFilter(table, columns, afterwards) {
  const rows = [...table.tBodies[0].rows];
  const menus = columns.filter(({ levels }) => levels.length > 1 && levels.length < rows.length).map((column) => {
    const levels = column.levels.every((level) => !level || isNumber(level)) ? column.levels.toSorted((a, b) => (a || Infinity) - (b || Infinity)) : column.levels;
    const menu = make("select", {}, new Option("All"), ...levels.map((level) => new Option(level || "n/a")));
    return { column, levels, menu, label: make("label", {}, make("span", {}, column.name), menu) };
  });
  const example = menus[0] && `Such as ${menus[0].column.name}=${menus[0].levels.filter(Boolean).slice(0, 2)}`;
  const input = make("input", { type: "search", placeholder: example && !/ /.test(example.slice(8)) ? example : "Part of a row's label" });
  const count = make("output");
  const form = make("form", { className: "table-filter", autocomplete: "off" }, ...menus.map(({ label }) => label), make("label", {}, make("span", {}, "Search"), input), count);

  function apply() {
    const { conditions, faults } = conditionsOf(input.value, columns);
    for (const { column, levels, menu } of menus) if (menu.selectedIndex) conditions.push([[column, [levels[menu.selectedIndex - 1]]]]);
    for (const row of rows) row.hidden = !conditions.every((any) => any.some(([{ index }, levels]) => levels.includes(row.cells[index].textContent)));
    const [shown, all] = [rows.filter((row) => !row.hidden), rows].map(({ length }) => length.toLocaleString("en"));
    count.textContent = [`${shown} of ${all} rows`, faults[0]].filter(Boolean).join(". ");
    afterwards();
  }
  for (const event of ["input", "change"]) form.addEventListener(event, apply);
  form.addEventListener("submit", (event) => event.preventDefault());
  table.parentNode.before(form);
  apply();
}

// Labels that would leave the numbers too little room are stacked in one column, under the last of them.
function pinLabels(table, columns) {
  const frame = table.parentNode;
  if (!frame.clientWidth || !columns.length || frame.closest("details:not([open])")) return;
  if (!table.matches(".pinned")) markLabels(table, columns);
  table.classList.remove("stacked");
  let left = 0;
  const offsets = columns.map(({ index }) => {
    const start = left;
    left += table.tHead.rows[0].cells[index].getBoundingClientRect().width;
    return start;
  });
  const { clientWidth, scrollWidth } = frame;
  offsets.forEach((offset, index) => table.style.setProperty(`--label-${index}`, `${offset}px`));
  table.classList.toggle("stacked", scrollWidth > clientWidth && clientWidth - left < Math.min(ROOM_FOR_NUMBERS, 0.45 * clientWidth));
}

function markLabels(table, columns) {
  const [outer, last] = [columns.slice(0, -1), columns.at(-1)];
  for (const row of table.rows) {
    for (const { index } of columns) {
      row.cells[index].classList.add(index === last.index ? "row-name" : "row-factor");
      row.cells[index].style.left = `var(--label-${index})`;
    }
    const factors = outer.map(({ name, index }) => row.cells[index].textContent && `${name}\u00a0=\u00a0${row.cells[index].textContent}`);
    if (row.parentNode !== table.tHead) row.cells[last.index].dataset.factors = factors.filter(Boolean).join(", ");
  }
  table.style.setProperty("--name-width", `${last.levels.reduce((most, level) => Math.max(most, level.length), 0)}ch`);
  table.classList.add("pinned");
}

for (const table of document.querySelectorAll("table.sortable")) {
  const columns = labelColumns(table);
  const pin = () => pinLabels(table, columns);
  for (const heading of table.tHead.rows[0].cells) heading.addEventListener("click", () => sortBy(heading));
  if (table.tBodies[0].rows.length > (columns.length > 1 ? MOST_CROSSED_ROWS_UNFILTERED : MOST_ROWS_UNFILTERED)) addFilter(table, columns, pin);
  table.closest("details")?.addEventListener("toggle", pin);
  let width;
  new ResizeObserver(([{ contentRect }]) => {
    if (width !== contentRect.width) requestAnimationFrame(pin);
    width = contentRect.width;
  }).observe(table.parentNode);
}
