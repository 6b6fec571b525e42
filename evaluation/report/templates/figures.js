"use strict";
// The list's rows, their figures at the chosen prices, and how figures are written.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const moneyName = byId("totals").dataset.money;

const formats = [0, 1, 2].map(
  (digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }),
);
const whole = (value) => formats[0].format(Math.round(value) || 0);
const amount = (value) => (value !== 0 && Math.abs(value) < 10 ? formats[2].format(value) : whole(value));
const priceText = (price) => (price >= 1 ? formats[2].format(price) : String(price ?? ""));
const percent = (share) => `${whole(100 * share)}%`;
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const signed = (value) => `${value > 0 ? "+" : ""}${amount(value)}`;
// Drops case and accents, so that "creme" finds "Crème".
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Sets a row's price, and the figures that depend on it. A price that was typed into a file of decisions may
// not be on offer. It then takes the figures of the nearest that is.
function choose(row, price) {
  row.price = price;
  row.off = price && row.full ? 1 - price / row.full : undefined;
  if (!row.options) return;
  const nearest = (a, b) => (Math.abs(b.price - price) < Math.abs(a.price - price) ? b : a);
  const { money, spend, sold, effect } = row.options.reduce(nearest);
  Object.assign(row, { money, spend, effect, sold: sold / row.units, change: money - row.planned.money });
  row.gain = row.recommendedGain + row.change;
}

const rows = data.rows;
for (const row of rows) {
  row.options = row.options?.map(([price, money, spend, sold, effect, losesTarget]) => ({
    price, money, spend, sold, effect, losesTarget,
  }));
  row.planned = row.options?.find((option) => option.price === row.recommended);
  row.recommendedGain = row.gain;
  row.cover *= data.weeksAPeriod;
  row.left = row.left === null ? NaN : row.left * data.weeksAPeriod;
  row.words = folded([row.name, row.description, row.category, row.notes, row.reason ?? ""].join(" "));
  choose(row, row.recommended);
}

const KINDS = {
  cut: (row) => row.price !== null && row.price < row.current,
  hold: (row) => row.price !== null && row.price === row.current,
  changed: (row) => row.price !== row.recommended,
  flagged: (row) => row.notes !== "",
  refused: (row) => row.price === null,
};

// Returns the totals of one category, or of the whole list if none is given.
function totalsOf(category) {
  const keys = "count units money spend gain margin cuts holds changed change effect".split(" ");
  const sums = Object.fromEntries(keys.map((key) => [key, 0]));
  const add = (figures) => keys.forEach((key) => (sums[key] += figures[key] ?? 0));
  for (const [name, figures] of data.rest) {
    if (category === undefined || name === category) add(figures);
  }
  for (const row of rows) {
    if (category !== undefined && row.category !== category) continue;
    const { units, money, spend, gain, change, effect } = row;
    const margin = typeof row.margin === "number" ? row.margin + change : 0;
    const [cuts, holds, changed] = [KINDS.cut, KINDS.hold, KINDS.changed].map((test) => Number(test(row)));
    add({ count: 1, units, money, spend, gain, change, effect, margin, cuts, holds, changed });
  }
  return sums;
}
