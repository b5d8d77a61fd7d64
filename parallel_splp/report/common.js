"use strict";
const EQUATOR_KM = 40075;

// A round length near a fifth of the view. In Mercator's projection it holds at the view's middle.
function scaleOf([left, right], [bottom, top], { geographic, unit }) {
  const km = EQUATOR_KM / 360 / Math.cosh(((bottom + top) / 2) * (Math.PI / 180));
  const width = (right - left) * (geographic ? km : 1);
  const power = 10 ** Math.floor(Math.log10(width / 5));
  const length = power * [5, 2, 1].find((step) => step * power <= width / 5);
  const text = `${Number(length.toPrecision(1)).toLocaleString("en")} ${geographic ? "km" : unit}`;
  return { share: length / width, text };
}

function sortBy(header) {
  const body = header.closest("table").tBodies[0];
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const byText = new Intl.Collator(undefined, { numeric: true }).compare;
  const rows = [...body.rows].sort((first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[header.cellIndex]);
    return sign * (a.dataset.value - b.dataset.value || byText(a.textContent, b.textContent));
  });
  body.append(...rows);
  for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

document.addEventListener("click", ({ target }) => {
  const header = target.closest("th");
  if (header?.querySelector("button")) sortBy(header);
});
