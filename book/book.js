// A table that does not fit becomes a list of its rows, if that list is short. Otherwise it scrolls
// sideways under its first column. A figure opens at its own size.
const TALLEST_LIST_PX = 1500;

function stackWideTables() {
  for (const table of document.querySelectorAll(".bd-article table")) {
    const names = [...table.querySelectorAll("thead th")].map((cell) => cell.textContent.trim());
    for (const row of table.querySelectorAll("tbody tr")) {
      [...row.cells].forEach((cell, column) => {
        cell.dataset.name = names[column] ?? "";
        cell.classList.toggle("long", column > 0 && cell.textContent.length > 50);
        cell.classList.toggle("short", column > 0 && cell.textContent.length < 30);
      });
    }
    table.classList.remove("stacked", "wide");
    const room = table.closest(".bd-article").getBoundingClientRect().right;
    const overflows = table.getBoundingClientRect().left + table.scrollWidth > room + 1;
    table.classList.toggle("stacked", overflows);
    if (overflows && table.offsetHeight > TALLEST_LIST_PX) table.classList.replace("stacked", "wide");
  }
}

// A long name may wrap after a comma, a dot or a slash, but never inside a word.
function allowBreaks() {
  for (const code of document.querySelectorAll(".bd-article code span.pre")) {
    if (code.textContent.length < 24) continue;
    const parts = code.textContent.split(/(?<=[,./(])/);
    code.replaceChildren(...parts.flatMap((part) => [part, document.createElement("wbr")]));
  }
}

function linkFigures() {
  for (const image of document.querySelectorAll(".bd-article img:not(a img)")) {
    const link = Object.assign(document.createElement("a"), { href: image.src, title: "Enlarge" });
    image.replaceWith(link);
    link.append(image);
  }
}

window.addEventListener("DOMContentLoaded", linkFigures);
window.addEventListener("DOMContentLoaded", allowBreaks);
window.addEventListener("load", stackWideTables);
window.addEventListener("resize", stackWideTables);
