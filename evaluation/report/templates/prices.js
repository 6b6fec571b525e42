"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [table, filter, show, sort, grouped] = ["prices", "filter", "show", "sort", "grouped"].map(byId);
const headings = [...table.querySelectorAll("th[data-key]")];
const labels = Object.fromEntries(headings.map((heading) => [heading.dataset.key, heading.textContent]));
const byName = new Intl.Collator(undefined, { numeric: true });

// Only this many rows are drawn at first, so that the page stays quick. Totals and filters cover them all.
const ROWS_AT_ONCE = 200;
const FEWEST_IN_A_CATEGORY = 5;
const [WIDTH, HEIGHT] = [120, 32];

const formats = [0, 1, 2].map(
  (digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }),
);
const whole = (value) => formats[0].format(Math.round(value) || 0);
const amount = (value) => (value !== 0 && Math.abs(value) < 10 ? formats[2].format(value) : whole(value));
const priceText = (price) => (price >= 1 ? formats[2].format(price) : String(price ?? ""));
const percent = (share) => `${whole(100 * share)}%`;
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
// Drops case and accents, so that "creme" finds "Crème".
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Sets a row's price, and the figures that depend on it.
function choose(row, price) {
  row.price = price;
  row.off = price && row.full ? 1 - price / row.full : undefined;
  if (!row.options) return;
  const [, money, spend, sold] = row.options.find(([each]) => each === price);
  const [, recommendedMoney] = row.options.find(([each]) => each === row.recommended);
  Object.assign(row, { money, spend, sold: sold / row.units, change: money - recommendedMoney });
  row.gain = row.recommendedGain + row.change;
}

const rows = data.rows;
for (const row of rows) {
  row.recommendedGain = row.gain;
  row.cover *= data.weeksAPeriod;
  row.words = folded([row.name, row.description, row.category, row.notes, row.reason ?? ""].join(" "));
  choose(row, row.recommended);
}
// The categories are in the order of their most urgent rows.
const categories = [...new Set([...rows.map((row) => row.category), ...data.rest.map(([name]) => name)])];

const KINDS = {
  cut: (row) => row.price !== null && row.price < row.current,
  hold: (row) => row.price !== null && row.price === row.current,
  changed: (row) => row.price !== row.recommended,
  flagged: (row) => row.notes !== "",
  refused: (row) => row.price === null,
};

// Returns the totals of one category, or of the whole list if none is given.
function totalsOf(category) {
  const sums = { count: 0, units: 0, money: 0, spend: 0, cuts: 0, margin: 0, changed: 0, change: 0 };
  const add = (figures) => Object.entries(figures).forEach(([key, value]) => (sums[key] += value ?? 0));
  for (const [name, count, units, money, spend, cuts, margin] of data.rest) {
    if (category === undefined || name === category) add({ count, units, money, spend, cuts, margin });
  }
  for (const row of rows) {
    if (category !== undefined && row.category !== category) continue;
    const { units, money, spend, change } = row;
    const margin = typeof row.margin === "number" ? row.margin + change : 0;
    const cuts = KINDS.cut(row) ? 1 : 0;
    const changed = KINDS.changed(row) ? 1 : 0;
    add({ count: 1, units, money, spend, change, margin, cuts, changed });
  }
  return sums;
}

function totalsText(sums) {
  const parts = [`${counted(sums.cuts, "markdown")} now`, `${byId("totals").dataset.money} ${amount(sums.money)}`];
  if (data.hasMargin) parts.push(`margin ${amount(sums.margin)}`);
  return [...parts, `markdown spend ${amount(sums.spend)}`];
}

function showTotals() {
  const sums = totalsOf();
  const parts = totalsText(sums);
  // Each row's spend has been rounded to cents.
  const isOver = data.budget !== null && sums.spend > data.budget + 0.005 * rows.length;
  if (data.budget !== null) {
    const rest = amount(Math.abs(data.budget - sums.spend));
    parts.push(isOver ? `OVER the budget by ${rest}` : `${rest} of the budget left`);
  }
  if (sums.changed) {
    parts.push(`${whole(sums.changed)} changed here (${sums.change > 0 ? "+" : ""}${amount(sums.change)})`);
  }
  byId("totals").value = parts.join(" · ");
  byId("bar").classList.toggle("over", isOver);
}

const categoryTotals = new Map();

function showCategoryTotals(category) {
  const sums = totalsOf(category);
  const parts = [counted(sums.count, "row"), counted(sums.units, "unit"), ...totalsText(sums)];
  categoryTotals.get(category)?.replaceChildren(parts.join(" · "));
}

function picture(row) {
  const step = WIDTH / row.stockLeft.length;
  const top = Math.max(row.current, row.path[0]);
  const corners = row.stockLeft.map((left, k) => `L${(k + 1) * step} ${HEIGHT * (1 - left / 100)}`);
  const steps = row.path.map((price) => `V${HEIGHT * (1 - price / top)}h${step}`);
  const shapes = {
    stock: `M0 ${HEIGHT}V0${corners.join("")}V${HEIGHT}Z`,
    price: `M0 ${HEIGHT * (1 - row.current / top)}${steps.join("")}`,
  };
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  svg.setAttribute("viewBox", `-1 -2 ${WIDTH + 2} ${HEIGHT + 3}`);
  svg.setAttribute("aria-hidden", "true");
  for (const [kind, outline] of Object.entries(shapes)) {
    const path = svg.appendChild(document.createElementNS(svg.namespaceURI, "path"));
    path.setAttribute("class", kind);
    path.setAttribute("d", outline);
  }
  return svg;
}

// A row with no plan has no cover.
function coverText(cover) {
  if (Number.isNaN(cover)) return "";
  return cover > 999 ? "over 999" : formats[cover < 10 ? 1 : 0].format(cover);
}

// Writes a path of prices as runs, as in "40.00 ×3 → 30.00 ×2".
function pathText(path) {
  const starts = [...path.keys()].filter((k) => path[k] !== path[k - 1]);
  return starts.map((k, run) => `${priceText(path[k])}\xa0×${(starts[run + 1] ?? path.length) - k}`).join(" → ");
}

let hasUnsavedChanges = false;

function picker(row, onChange) {
  const [, recommendedMoney] = row.options.find(([price]) => price === row.recommended);
  const choices = row.options.map(([price, money, , , losesTarget]) => {
    const change = money - recommendedMoney;
    const effect = price === row.recommended ? "planned" : `${change > 0 ? "+" : ""}${amount(change)}`;
    const text = `${priceText(price)} (${effect}${losesTarget ? ", misses target" : ""})`;
    return new Option(text, price, false, price === row.price);
  });
  const select = element("select", { ariaLabel: `new price for ${row.name}` }, ...choices);
  select.addEventListener("change", () => {
    choose(row, Number(select.value));
    hasUnsavedChanges = true;
    onChange();
    showTotals();
    showCategoryTotals(row.category);
  });
  return select;
}

function drawn(row) {
  const name = element("th", { scope: "row" }, element("bdi", {}, row.name));
  if (row.common.length) name.append(element("sup", { title: "see the numbered notes above" }, row.common.join(",")));
  const about = [row.description, isGrouped() ? "" : row.category].filter(Boolean).join(" · ");
  if (about) name.append(element("small", {}, about));
  if (row.notes) name.append(element("small", { className: "notes" }, row.notes));
  const line = element("tr", {}, name);
  const cell = (key, ...content) => {
    const made = line.appendChild(element("td", { className: key }, ...content));
    made.dataset.label = labels[key] ?? "";
    return made;
  };
  cell("units", row.units % 1 ? amount(row.units) : whole(row.units));
  cell("cover", coverText(row.cover));
  cell("current", priceText(row.current));
  if (!row.options) {
    cell("price", priceText(row.price));
    cell("reason", `${row.price === null ? "No price." : "No plan."} ${row.reason}`).colSpan = 7;
    return line;
  }
  cell("price", picker(row, update));
  const [off, money, spend, sold, gain, waiting, plan] = "off money spend sold gain waiting plan"
    .split(" ")
    .map((key) => cell(key));

  // The range, the picture and the cost of waiting are known only for the planned price.
  function update() {
    const isPlanned = !KINDS.changed(row);
    line.className = Object.keys(KINDS).filter((kind) => KINDS[kind](row)).join(" ");
    off.textContent = percent(row.off);
    money.replaceChildren(amount(row.money), element("small", {}, isPlanned ? row.range.map(amount).join(" to ") : ""));
    spend.textContent = amount(row.spend);
    sold.textContent = percent(row.sold);
    gain.textContent = amount(row.gain);
    waiting.textContent = isPlanned ? amount(row.waiting) : "";
    const text = isPlanned ? pathText(row.path) : `changed from ${priceText(row.recommended)}`;
    plan.replaceChildren(isPlanned ? picture(row) : "", element("small", {}, text));
  }
  update();
  return line;
}

const isGrouped = () => grouped.checked && categories.some(Boolean);
const wideRow = (className, tag, ...content) =>
  element("tr", { className }, element(tag, { colSpan: headings.length + 1 }, ...content));

// Draws the first `count` of the waiting rows, and a button for more. Returns the lines that it drew.
function addRows(body, waiting, count) {
  const lines = waiting.slice(0, count).map(drawn);
  body.append(...lines);
  if (waiting.length > count) {
    const rest = waiting.slice(count);
    const button = element("button", { type: "button" }, `Show more (${whole(rest.length)} left)`);
    const line = body.appendChild(wideRow("more", "td", button));
    button.addEventListener("click", () => {
      line.remove();
      addRows(body, rest, ROWS_AT_ONCE)[0].querySelector("select")?.focus();
    });
  }
  return lines;
}

let order = { key: "", ascending: false };

// With no key, the rows are in the order of urgency in which they came. Rows with no figure come last.
function compare(a, b) {
  const { key, ascending } = order;
  const sign = ascending ? 1 : -1;
  if (key === "name") return sign * byName.compare(a.name, b.name);
  const [x, y] = [a[key] ?? NaN, b[key] ?? NaN];
  return Number.isNaN(x) || Number.isNaN(y) ? Number.isNaN(x) - Number.isNaN(y) : sign * (x - y);
}

function draw() {
  const wanted = folded(filter.value).split(/\s+/);
  const isOfKind = KINDS[show.value] ?? (() => true);
  const shown = rows.filter((row) => isOfKind(row) && wanted.every((word) => row.words.includes(word)));
  shown.sort(compare);
  [...table.tBodies].forEach((body) => body.remove());
  categoryTotals.clear();
  const present = isGrouped() ? categories.filter((name) => shown.some((row) => row.category === name)) : [];
  const atOnce = Math.max(Math.ceil(ROWS_AT_ONCE / present.length), FEWEST_IN_A_CATEGORY);
  for (const category of present) {
    const body = table.createTBody();
    categoryTotals.set(category, element("span"));
    body.append(wideRow("category", "th", element("b", {}, category || "No category"), categoryTotals.get(category)));
    showCategoryTotals(category);
    addRows(body, shown.filter((row) => row.category === category), shown.length > ROWS_AT_ONCE ? atOnce : Infinity);
  }
  if (!isGrouped()) addRows(table.createTBody(), shown, ROWS_AT_ONCE);
  byId("count").value = `${whole(shown.length)} of ${counted(rows.length, "row")}`;
}

function sortBy(key, ascending) {
  order = { key, ascending };
  sort.value = key;
  for (const heading of headings) {
    heading.ariaSort = heading.dataset.key !== key ? null : ascending ? "ascending" : "descending";
  }
  draw();
}

// An apostrophe stops a spreadsheet from running a name as a formula, even one that splits at semicolons.
const asText = (text) => `"${text.replace(/(^|;)(?=[ "]*[=+@-])/g, "$1'").replaceAll('"', '""')}"`;

function save() {
  const lines = rows
    .filter((row) => row.price !== null)
    .map((row) => [asText(row.name), row.current, row.recommended, row.price, row.group, data.list, data.format]);
  const header = ["product", "current_price", "recommended_price", "new_price", "group", "list", "format"];
  const text = `\ufeff${[header, ...lines].map((cells) => cells.join(",")).join("\r\n")}\r\n`;
  const link = element("a", { href: URL.createObjectURL(new Blob([text], { type: "text/csv" })), download: data.file });
  link.click();
  hasUnsavedChanges = false;
}

for (const heading of headings) {
  const key = heading.dataset.key;
  sort.add(new Option(labels[key], key));
  heading.firstChild.addEventListener("click", () => sortBy(key, order.key === key ? !order.ascending : key === "name"));
}
sort.addEventListener("change", () => sortBy(sort.value, sort.value === "name"));
filter.addEventListener("input", draw);
show.addEventListener("change", draw);
grouped.addEventListener("change", draw);
byId("save").addEventListener("click", save);
addEventListener("beforeunload", (event) => hasUnsavedChanges && event.preventDefault());
byId("grouping").hidden = !categories.some(Boolean);
showTotals();
draw();
