import { element } from "./dom.js";

const numberIn = (cell) => parseFloat(cell.textContent.replaceAll(",", ""));

function sortBy(heading) {
  const column = heading.cellIndex;
  const first = column ? "descending" : "ascending";
  const second = column ? "ascending" : "descending";
  const order = heading.ariaSort === first ? second : first;
  const sign = order === "ascending" ? 1 : -1;
  for (const each of heading.parentElement.cells) each.ariaSort = each === heading ? order : null;
  const compare = (a, b) => {
    if (!column) return sign * a.textContent.localeCompare(b.textContent, "en", { numeric: true });
    const [x, y] = [numberIn(a), numberIn(b)];
    // What is not defined goes last, either way.
    return isNaN(x) - isNaN(y) || sign * (x - y) || 0;
  };
  const body = heading.closest("table").tBodies[0];
  body.append(...[...body.rows].sort((a, b) => compare(a.cells[column], b.cells[column])));
}

export function makeSortable() {
  for (const heading of document.querySelectorAll("[data-sortable] thead th:not(:has(button))")) {
    const onclick = () => sortBy(heading);
    heading.append(element("button", { className: "plain", onclick }, ...heading.childNodes));
  }
}
