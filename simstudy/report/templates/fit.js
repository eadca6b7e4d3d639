"use strict";
// One procedure's details at a time. The choice is in the address's query, so that the links to sections keep it.
(() => {
  const chooser = document.querySelector("#chooser select");
  if (!chooser) return;
  const parts = Array.from(document.querySelectorAll(".procedure"));
  const labels = Array.from(chooser.options, (option) => option.value);
  const usual = Array.from(chooser.options).findIndex((option) => option.defaultSelected);

  function show(index) {
    chooser.selectedIndex = index;
    parts.forEach((part, i) => part.classList.toggle("unchosen", i !== index));
  }

  function showAddress() {
    const linked = parts.findIndex((part) => "#" + part.id === location.hash);
    const asked = labels.indexOf(new URLSearchParams(location.search).get("procedure"));
    show([linked, asked, usual, 0].find((index) => index >= 0));
  }

  function choose(index) {
    show(index);
    const address = new URL(location.href);
    address.searchParams.set("procedure", labels[index]);
    address.hash = "details";
    try {
      if (address.href !== location.href) history.pushState(null, "", address);
    } catch {
      // Some viewers, such as a notebook's frame, do not let a page change its address.
    }
  }

  chooser.addEventListener("change", () => choose(chooser.selectedIndex));
  for (const link of document.querySelectorAll(".answer a")) {
    link.addEventListener("click", (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      choose(parts.findIndex((part) => "#" + part.id === link.hash));
      document.getElementById("details").scrollIntoView();
      chooser.focus({ preventScroll: true });
    });
  }
  // After Back, the browser restores a form's earlier value unless it is told not to.
  chooser.autocomplete = "off";
  addEventListener("popstate", showAddress);
  document.getElementById("chooser").hidden = false;
  showAddress();
})();
