// The pictures: each row's plan, and what a budget would earn.
const [WIDTH, HEIGHT] = [120, 32];
const PLOT = { left: 62, right: 390, top: 22, bottom: 170, width: 400, height: 208 };

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
  made.append(...children);
  return made;
}

function planPicture(row) {
  const step = WIDTH / row.stockLeft.length;
  const top = Math.max(row.current, row.path[0]);
  const corners = row.stockLeft.map((left, k) => `L${(k + 1) * step} ${HEIGHT * (1 - left / 100)}`);
  const steps = row.path.map((price) => `V${HEIGHT * (1 - price / top)}h${step}`);
  return shape(
    "svg",
    { viewBox: `-1 -2 ${WIDTH + 2} ${HEIGHT + 3}`, "aria-hidden": true },
    shape("path", { class: "stock", d: `M0 ${HEIGHT}V0${corners.join("")}V${HEIGHT}Z` }),
    shape("path", { class: "price", d: `M0 ${HEIGHT * (1 - row.current / top)}${steps.join("")}` }),
  );
}

// Returns the lowest and the highest of the values, and a function that places them from `start` to `end`.
function axisOf(values, start, end) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  return { low, high, at: (value) => start + ((end - start) * (value - low)) / (high - low || 1) };
}

// Draws the most that each budget could earn, and a dot for the prices as they stand.
function budgetPicture(sums) {
  const curve = data.budgetCurve.map(([spend, extra]) => [spend, sums.money - sums.change + extra]);
  const spends = [sums.spend, ...curve.map(([spend]) => spend)];
  const showsBudget = data.budget <= 2 * Math.max(...spends);
  const x = axisOf(showsBudget ? [...spends, data.budget] : spends, PLOT.left + 6, PLOT.right - 6);
  const y = axisOf([sums.money, ...curve.map(([, money]) => money)], PLOT.bottom - 6, PLOT.top + 6);
  const text = (left, top, anchor, words) => shape("text", { x: left, y: top, "text-anchor": anchor }, words);
  const limit = x.at(data.budget);
  return shape(
    "svg",
    { viewBox: `0 0 ${PLOT.width} ${PLOT.height}`, role: "img", "aria-label": "the most that each budget earns" },
    shape("path", { class: "axis", d: `M${PLOT.left} ${PLOT.top}V${PLOT.bottom}H${PLOT.right}` }),
    shape("polyline", { class: "curve", points: curve.map(([spend, money]) => [x.at(spend), y.at(money)]).join(" ") }),
    showsBudget ? shape("path", { class: "limit", d: `M${limit} ${PLOT.top}V${PLOT.bottom}` }) : "",
    shape("circle", { cx: x.at(sums.spend), cy: y.at(sums.money), r: 5 }),
    text(0, PLOT.top - 10, "start", `expected ${moneyName}`),
    ...[y.low, y.high].map((money) => text(PLOT.left - 4, y.at(money) + 4, "end", amount(money))),
    text(PLOT.left, PLOT.bottom + 14, "start", amount(x.low)),
    text(PLOT.right, PLOT.bottom + 14, "end", amount(x.high)),
    text((PLOT.left + PLOT.right) / 2, PLOT.bottom + 30, "middle", "expected markdown spend"),
  );
}
