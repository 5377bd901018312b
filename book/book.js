// On a narrow screen, a table that does not fit becomes a list of its rows. A figure opens at its own size.
function stackWideTables() {
  for (const table of document.querySelectorAll(".bd-article table")) {
    const names = [...table.querySelectorAll("thead th")].map((cell) => cell.textContent.trim());
    for (const row of table.querySelectorAll("tbody tr")) {
      [...row.cells].forEach((cell, column) => (cell.dataset.name = names[column] ?? ""));
    }
    table.classList.remove("stacked");
    const room = table.closest(".bd-article").getBoundingClientRect().right;
    const overflows = table.getBoundingClientRect().left + table.scrollWidth > room + 1;
    table.classList.toggle("stacked", overflows);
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
window.addEventListener("load", stackWideTables);
window.addEventListener("resize", stackWideTables);
