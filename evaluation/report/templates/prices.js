// The table, the totals and the controls.
const [table, filter, show, sort, grouped] = ["prices", "filter", "show", "sort", "grouped"].map(byId);
const headings = [...table.querySelectorAll("th[data-key]")];
const labels = Object.fromEntries(headings.map((heading) => [heading.dataset.key, heading.textContent]));
const byName = new Intl.Collator(undefined, { numeric: true });

// Only this many rows are drawn at first, so that the page stays quick. Totals and filters cover them all.
const ROWS_AT_ONCE = 200;
const FEWEST_IN_A_CATEGORY = 5;
// The categories are in the order of their most urgent rows.
const categories = [...new Set([...rows.map((row) => row.category), ...data.rest.map(([name]) => name)])];

function totalsText(sums) {
  const parts = [`${counted(sums.cuts, "markdown")} now`, `${moneyName} ${amount(sums.money)}`];
  if (data.hasMargin) parts.push(`margin ${amount(sums.margin)}`);
  return [...parts, `markdown spend ${amount(sums.spend)}`];
}

function headlineText(sums) {
  const against = data.budget === null ? "" : `, against a budget of ${amount(data.budget)}`;
  return [
    `With your ${counted(sums.changed, "change")}: mark down ${whole(sums.cuts)} now, and hold ${whole(sums.holds)}.`,
    `Expected ${moneyName} is ${amount(sums.money)}, a modelled gain of ${amount(sums.gain)} over holding the current prices.`,
    `Expected markdown spend is ${amount(sums.spend)}${against}.`,
    data.hasMargin ? `After what the stock cost, the expected margin is ${amount(sums.margin)}.` : "",
  ].join(" ");
}

// Shows all that follows from the chosen prices, outside the table.
function showTotals() {
  const sums = totalsOf();
  const parts = totalsText(sums);
  // Each row's spend has been rounded to cents.
  const isOver = data.budget !== null && sums.spend > data.budget + 0.005 * rows.length;
  if (data.budget !== null) {
    const rest = amount(Math.abs(data.budget - sums.spend));
    parts.push(isOver ? `OVER the budget by ${rest}` : `${rest} of the budget left`);
  }
  if (sums.changed) parts.push(`${whole(sums.changed)} changed here (${signed(sums.effect)})`);
  byId("totals").value = parts.join(" · ");
  byId("bar").classList.toggle("over", isOver);
  byId("headline").hidden = sums.changed > 0;
  Object.assign(byId("changed-headline"), { hidden: !sums.changed, textContent: headlineText(sums) });
  byId("status").value = keepingText();
  byId("keeping").classList.toggle("unsaved", isUnsaved());
  if (data.budgetCurve) {
    const caption = "What a budget would earn. The dot is these prices, and the dashed line is the budget.";
    byId("budget").replaceChildren(budgetPicture(sums), element("figcaption", {}, caption));
    byId("budget").hidden = false;
  }
}

const categoryTotals = new Map();

function showCategoryTotals(category) {
  const sums = totalsOf(category);
  const parts = [counted(sums.count, "row"), counted(sums.units, "unit"), ...totalsText(sums)];
  categoryTotals.get(category)?.replaceChildren(parts.join(" · "));
}

// A row with no plan has no cover.
function timeText(periods) {
  if (Number.isNaN(periods)) return "";
  return periods > 999 ? "over 999" : formats[periods < 10 ? 1 : 0].format(periods);
}

// Writes a path of prices as runs, as in "40.00 ×3 → 30.00 ×2".
function pathText(path) {
  const starts = [...path.keys()].filter((k) => path[k] !== path[k - 1]);
  return starts.map((k, run) => `${priceText(path[k])}\xa0×${(starts[run + 1] ?? path.length) - k}`).join(" → ");
}

function optionText(row, { price, effect, spend, losesTarget }) {
  if (price === row.recommended) return `${priceText(price)} (planned)`;
  const extraSpend = spend - row.planned.spend;
  const parts = [
    `${effect > 0 ? "gains" : "loses"} ${amount(Math.abs(effect))}`,
    data.budget === null ? "" : `${extraSpend > 0 ? "takes" : "frees"} ${amount(Math.abs(extraSpend))} of the budget`,
    losesTarget ? "misses the target" : "",
  ];
  return `${priceText(price)} (${parts.filter(Boolean).join("; ")})`;
}

function picker(row, onChange) {
  const choices = row.options.map((option) => new Option(optionText(row, option), option.price));
  if (!row.options.some((option) => option.price === row.price)) {
    choices.push(new Option(`${priceText(row.price)} (typed; the figures are the nearest price's)`, row.price));
  }
  const select = element("select", { ariaLabel: `new price for ${row.name}`, autocomplete: "off" }, ...choices);
  select.value = row.price;
  select.addEventListener("change", () => {
    choose(row, Number(select.value));
    remember();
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
  if (row.why) name.append(element("small", { className: "why" }, row.why));
  if (row.notes) name.append(element("small", { className: "notes" }, row.notes));
  const line = element("tr", {}, name);
  const cell = (key, ...content) => {
    const made = line.appendChild(element("td", { className: key }, ...content));
    made.dataset.label = labels[key] ?? "";
    return made;
  };
  cell("units", row.units % 1 ? amount(row.units) : whole(row.units));
  cell("left", row.left % 1 ? timeText(row.left) : whole(row.left));
  cell("cover", timeText(row.cover));
  cell("full", priceText(row.full || null));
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
    name.querySelector(".why")?.toggleAttribute("hidden", !isPlanned);
    off.textContent = percent(row.off);
    const range = isPlanned ? `90% range ${row.range.map(amount).join("\xa0to\xa0")}` : "";
    money.replaceChildren(amount(row.money), element("small", {}, range));
    spend.textContent = amount(row.spend);
    sold.textContent = percent(row.sold);
    gain.textContent = amount(row.gain);
    waiting.textContent = isPlanned ? amount(row.waiting) : "";
    const text = isPlanned ? `likely ${pathText(row.path)}` : `changed from ${priceText(row.recommended)}`;
    plan.replaceChildren(isPlanned ? planPicture(row) : "", element("small", {}, text));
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

const controlsText = () => JSON.stringify([filter.value, show.value, sort.value, grouped.checked]);
let drawnWith = "";

function draw() {
  drawnWith = controlsText();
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

function showAll() {
  sortBy(sort.value, sort.value === order.key ? order.ascending : sort.value === "name");
  showTotals();
}

async function loadChosenFile() {
  const [file] = byId("file").files;
  if (!file) return;
  try {
    load(await file.text());
    remember();
    showAll();
  } catch (error) {
    byId("status").value = `${file.name} was NOT loaded, since ${error.message}.`;
    byId("keeping").classList.add("unsaved");
  }
  byId("file").value = "";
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
byId("save").addEventListener("click", () => {
  download();
  remember();
  showTotals();
});
byId("load").addEventListener("click", () => byId("file").click());
byId("file").addEventListener("change", loadChosenFile);
addEventListener("beforeunload", (event) => isUnsaved() && event.preventDefault());
// Going back to the page restores its controls with no event of theirs.
addEventListener("pageshow", () => setTimeout(() => controlsText() !== drawnWith && showAll()));
// The same list may be open in another tab.
addEventListener("storage", (event) => {
  if (event.key !== STORAGE_KEY) return;
  recall();
  showAll();
});
byId("grouping").hidden = !categories.some(Boolean);
recall();
showAll();
