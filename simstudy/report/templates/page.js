"use strict";
for (const heading of document.querySelectorAll("section[id] > h2")) {
  const link = document.createElement("a");
  link.href = "#" + heading.parentNode.id;
  link.textContent = heading.textContent;
  document.querySelector("nav").append(link);
}
