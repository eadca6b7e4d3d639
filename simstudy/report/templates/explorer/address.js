// The address is a section of the page and, after a question mark, what the reader chose in the explorer.

function readAddress() {
  const [, place, query] = location.hash.match(/^#?([^?]*)\??(.*)$/);
  return { place, query: new URLSearchParams(query) };
}

const addressOf = (place, query) => `#${place}${String(query) && "?"}${query}`;
const scrollToPlace = (place) => document.getElementById(place)?.scrollIntoView();

// Every link within the page carries the view, so that it also holds in a new tab.
function carryView() {
  const { query } = readAddress();
  for (const link of document.querySelectorAll('a[href^="#"]')) link.setAttribute("href", addressOf(link.hash.slice(1).split("?")[0], query));
}

// Each new address is a step for Back and Forward. The mark tells such a step from an address that was typed.
function goTo(address) {
  if (address !== location.hash) history.pushState({ visited: true }, "", address);
  carryView();
}

function followLink(event) {
  const link = event.target.closest('a[href^="#"]');
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  goTo(link.hash);
  const target = document.getElementById(readAddress().place);
  if (!target) return;
  target.tabIndex = -1; // as after any link, the Tab key goes on from the target
  target.focus({ preventScroll: true });
  target.scrollIntoView();
}

// Shows the view at the address. On Back and Forward the browser itself returns to where the reader was.
async function followAddress(show) {
  const isNew = !history.state?.visited;
  if (isNew) history.replaceState({ visited: true }, "");
  carryView();
  await show(readAddress().query);
  if (isNew) scrollToPlace(readAddress().place);
}
