"use strict";
const [table, filter, show, sort, count] = ["prices", "filter", "show", "sort", "count"].map(
  (id) => document.getElementById(id),
);
const headings = [...table.tHead.rows[0].cells];
const byName = new Intl.Collator(undefined, { numeric: true });

// Without case or accents, so that "creme" finds "Crème".
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

const rows = [...table.tBodies[0].rows].map((element) => ({
  element,
  name: element.querySelector("bdi").textContent,
  words: folded(`${element.cells[0].textContent} ${element.querySelector(".reason")?.textContent ?? ""}`),
  values: [...element.cells].map((cell) => parseFloat(cell.dataset.value)),
}));

function applyFilter() {
  const wanted = folded(filter.value).split(/\s+/);
  let shown = 0;
  for (const { element, words } of rows) {
    const fits = wanted.every((word) => words.includes(word));
    element.hidden = !fits || (show.value !== "" && !element.classList.contains(show.value));
    shown += !element.hidden;
  }
  count.value = `${shown.toLocaleString("en")} of ${rows.length.toLocaleString("en")} rows`;
}

// With no column, the rows return to the order of urgency in which they came.
function sortBy(column, ascending) {
  const sign = ascending ? 1 : -1;
  const compare = (a, b) => {
    if (column === null) return 0;
    if (column === 0) return sign * byName.compare(a.name, b.name);
    const [x, y] = [a.values[column] ?? NaN, b.values[column] ?? NaN];
    return Number.isNaN(x) || Number.isNaN(y) ? Number.isNaN(x) - Number.isNaN(y) : sign * (x - y);
  };
  table.tBodies[0].replaceChildren();
  table.tBodies[0].append(...[...rows].sort(compare).map((row) => row.element));
  headings.forEach((heading) => heading.removeAttribute("aria-sort"));
  headings[column]?.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  sort.value = column ?? "";
}

headings.forEach((heading, column) =>
  heading.querySelector("button")?.addEventListener("click", () => {
    const now = heading.getAttribute("aria-sort");
    sortBy(column, now ? now === "descending" : column === 0);
  }),
);
sort.addEventListener("change", () => sortBy(sort.value ? Number(sort.value) : null, sort.value === "0"));
filter.addEventListener("input", applyFilter);
show.addEventListener("change", applyFilter);
document.getElementById("controls").hidden = false;
applyFilter();
