// The pieces that every view is made of.

/** Strings become text nodes, so a building's name can never be taken for markup. */
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(Boolean));
  return node;
}

/** It leaves what is the same as it is, and else gives the focus back to the same link or button. */
export function fill(parent, ...children) {
  const fresh = element("div", {}, ...children).childNodes;
  const folded = (node) => (node.outerHTML ?? node.data).replaceAll(' open=""', "");
  if (fresh.length === parent.childNodes.length && [...fresh].every((node, n) => folded(node) === folded(parent.childNodes[n]))) return;
  const identity = (node) => `${node.tagName} ${node.getAttribute("href") || node.name || node.textContent}`;
  const focused = parent !== document.activeElement && parent.contains(document.activeElement) && identity(document.activeElement);
  parent.replaceChildren(...fresh);
  if (focused) [...parent.querySelectorAll("a, button, summary")].find((node) => identity(node) === focused)?.focus({ preventScroll: true });
}

export function figure(value, digits, unit = "") {
  if (value == null) return "–";
  const shape = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" };
  return `${value.toLocaleString(undefined, shape)}${unit && "\u00a0"}${unit}`;
}

/** A figure that rests on how long a unit ran, and not on a meter, is marked. */
export const amount = (value, digits, unit, rough) =>
  (rough && value != null ? "≈\u00a0" : "") + figure(value, digits, unit);

export const roughNote = (rough) => (rough ? "; rough, for want of a meter" : "");

export const counted = (count, word) => `${figure(count, 0)} ${word}${count === 1 ? "" : "s"}`;

export const isSilent = (ageS, stepS) => ageS == null || ageS > 2 * stepS;

export const card = (...children) => element("section", { className: "card" }, ...children);

export const tile = (label, value, note, className = "") =>
  card(element("small", {}, label), element("strong", { className }, value), element("small", {}, note));

export const notice = (kind, title, ...lines) =>
  element("section", { className: `card notice ${kind}` }, element("h2", {}, title),
    ...lines.filter(Boolean).map((line) => (line.tagName === "DETAILS" ? line : element("p", {}, line))));

const span = (days) => (days < 2 ? `${figure(24 * days, 1)} hours` : `${figure(days, 1)} days`);

/** `heats` is false where there may be cooling, or a water heater alone. */
export function moneyTiles(estimate, currency, observing, heats) {
  const sum = (label, value, note) => tile(label, amount(value, 2, currency, estimate.rough), note + roughNote(estimate.rough));
  const saving = observing
    ? sum("Steering would have saved", estimate.potential_saving,
      `an estimate, for ${span(estimate.observed_days)}`)
    : sum("Estimated saving", estimate.saving,
      `${estimate.saving_percent == null ? "" : `${figure(estimate.saving_percent, 1, "%")} `}against the thermostat; ` +
      `likely ${figure(estimate.saving_low, 2)} to ${figure(estimate.saving_high, 2, currency)}`);
  return [sum(heats ? "Heating has cost" : "Cost so far", estimate.cost, `in ${span(estimate.days)}`), saving];
}

// A column is its title and, if it has one, its class.
export function table(columns, body) {
  const heads = columns.map(([title, className = ""]) => element("th", { className }, title));
  return element("table", {}, element("thead", {}, element("tr", {}, ...heads)), body);
}

export function tableRow(columns, cells) {
  return element("tr", {}, ...cells.map((cell, n) => element("td", { className: columns[n][1] ?? "" }, cell)));
}
