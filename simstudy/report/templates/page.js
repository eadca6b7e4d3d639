"use strict";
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

function addFilter(table) {
  const input = document.createElement("input");
  input.type = "search";
  input.placeholder = input.ariaLabel = "Show only rows with these words";
  input.addEventListener("input", () => {
    const words = input.value.toLowerCase().split(/\s+/);
    for (const row of table.tBodies[0].rows) {
      const text = Array.from(row.cells, (cell) => cell.textContent).join(" ").toLowerCase();
      row.hidden = !words.every((word) => text.includes(word));
    }
  });
  table.parentNode.before(input);
}

for (const table of document.querySelectorAll("table.sortable")) {
  for (const heading of table.tHead.rows[0].cells) heading.addEventListener("click", () => sortBy(heading));
  if (table.tBodies[0].rows.length > 30) addFilter(table);
}

for (const heading of document.querySelectorAll("section[id] > h2")) {
  const link = document.createElement("a");
  link.href = "#" + heading.parentNode.id;
  link.textContent = heading.textContent;
  document.querySelector("nav").append(link);
}
