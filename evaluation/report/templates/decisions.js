// Keeping the user's decisions: in this browser as they are made, and in a file for export and review.
// A browser tells a page nothing of a download's fate, so only a file that was loaded counts as saved.
const STORAGE_KEY = `markdown-pricing ${data.list}`;
const byGroup = new Map(rows.map((row) => [row.group, row]));
// Decisions from a file on rows that the page does not list, by group. They are saved again as they came.
let unlisted = {};
// The changes, as text, that a loaded file was seen to hold, and those of the last download.
let [inFile, downloaded] = ["{}", null];

const changes = () => ({
  ...unlisted,
  ...Object.fromEntries(rows.filter(KINDS.changed).map((row) => [row.group, row.price])),
});
const isUnsaved = () => JSON.stringify(changes()) !== inFile;

function apply(prices) {
  rows.forEach((row) => choose(row, prices[row.group] ?? row.recommended));
  unlisted = Object.fromEntries(Object.entries(prices).filter(([group]) => !byGroup.has(Number(group))));
}

// A browser may refuse storage to a local page. The file is then the only record.
function remember() {
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify({ prices: changes(), inFile, downloaded }));
  } catch {}
}

function recall() {
  try {
    const kept = JSON.parse(localStorage.getItem(STORAGE_KEY));
    apply(kept.prices);
    ({ inFile, downloaded } = kept);
  } catch {}
}

function keepingText() {
  const now = changes();
  const count = counted(Object.keys(now).length, "changed price");
  if (JSON.stringify(now) === downloaded && isUnsaved()) {
    return `${count} sent to your downloads. The page cannot see whether the file arrived. Put it in this ` +
      `page's folder as ${data.file}, in place of any older one, and load it to check.`;
  }
  if (isUnsaved()) return `${count}, NOT yet saved. Export uses only what is saved in a file.`;
  if (Object.keys(now).length) return `${count}, as in the file that was loaded.`;
  return "These are the recommended prices. If you have saved decisions on this list before, load them first.";
}

// An apostrophe stops a spreadsheet from running a name as a formula, even one that splits at semicolons.
const asText = (text) => `"${text.replace(/(^|;)(?=[ "]*[=+@-])/g, "$1'").replaceAll('"', '""')}"`;

function download() {
  const listed = rows
    .filter((row) => row.price !== null)
    .map((row) => [asText(row.name), row.current, row.recommended, row.price, row.group]);
  const others = Object.entries(unlisted).map(([group, price]) => ["", "", "", price, group]);
  const header = ["product", "current_price", "recommended_price", "new_price", "group", "list", "format"];
  const lines = [header, ...[...listed, ...others].map((cells) => [...cells, data.list, data.format])];
  const text = `\ufeff${lines.map((cells) => cells.join(",")).join("\r\n")}\r\n`;
  element("a", { href: URL.createObjectURL(new Blob([text], { type: "text/csv" })), download: data.file }).click();
  downloaded = JSON.stringify(changes());
}

// Splits a CSV file into rows of cells. A spreadsheet may have saved it again, with another delimiter.
function cellsOf(text) {
  const delimiter = text.match(/new_price"?([,;\t])/)?.[1] ?? ",";
  const cell = new RegExp(`(?:"((?:[^"]|"")*)"|([^${delimiter}\\r\\n]*))(${delimiter}|[\\r\\n]+|$)`, "g");
  const lines = [[]];
  for (const [, quoted, plain, end] of text.matchAll(cell)) {
    lines.at(-1).push((quoted ?? plain).trim());
    if (end !== delimiter) lines.push([]);
  }
  return lines.filter((line) => line.some(Boolean));
}

// Reads a price with either decimal mark. If it could have both, as 7.200 can, the one nearer to `usual` wins.
function priceIn(text, usual) {
  const point = /^(\d+|\d{1,3}(,\d{3})+)(\.\d+)?$/.test(text) ? Number(text.replaceAll(",", "")) : NaN;
  const comma = /^(\d+|\d{1,3}(\.\d{3})+)(,\d+)?$/.test(text) ? Number(text.replaceAll(".", "").replace(",", ".")) : NaN;
  if (Number.isNaN(point) || Number.isNaN(comma) || point === comma) return point || comma;
  if (!usual) return NaN;
  return Math.abs(Math.log(comma / usual)) < Math.abs(Math.log(point / usual)) ? comma : point;
}

// Returns the changed prices in a file of decisions, by group. Throws an error with the reason if it cannot.
function changesIn(text) {
  const lines = cellsOf(text);
  const start = lines.findIndex((line) => line.includes("new_price"));
  const places = ["group", "new_price", "list", "format"].map((heading) => lines[start]?.indexOf(heading) ?? -1);
  if (places.includes(-1)) throw new Error("it is not a file of decisions from this page");
  const prices = {};
  for (const line of lines.slice(start + 1)) {
    const [groupText, priceCell, list, format] = places.map((place) => line[place] ?? "");
    if (list !== data.list) throw new Error(list ? "it is from another price list" : "a row was added to it");
    if (Number(format) > data.format) throw new Error("it is from a later release");
    const group = /^[\d.,]+$/.test(groupText) ? Number(groupText.replace(/[.,]/g, "")) : NaN;
    const row = byGroup.get(group);
    const price = priceIn(priceCell, row?.current);
    if (Number.isNaN(group) || !(price > 0)) throw new Error(`the row with the price "${priceCell}" cannot be read`);
    if (price !== row?.recommended) prices[group] = price;
  }
  return prices;
}

// Takes the decisions in a file, unless that would drop changes which the user wants to keep.
function load(text) {
  const prices = changesIn(text);
  const lost = Object.entries(changes()).filter(([group, price]) => prices[group] !== price);
  const question = `The file lacks ${counted(lost.length, "change")} that this page has. Take the file's prices?`;
  if (lost.length && !confirm(question)) return;
  apply(prices);
  inFile = JSON.stringify(changes());
}
