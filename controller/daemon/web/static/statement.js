// What the units have used, cost and saved, by month and by day.
import { get } from "./api.js";
import { degreeHours } from "./degrees.js";
import { amount, card, counted, element, figure, fill, table, tableRow } from "./parts.js";

const COLUMNS = [["When"], ["Energy"], ["Cost"], ["Of that, peak charge", "wide peak"], ["Saving"], ["Discomfort", "wide room"]];
const named = (period, shape) => new Date(period).toLocaleDateString(undefined, { ...shape, timeZone: "UTC" });

export class Statement {
  constructor(ensemble) {
    Object.assign(this, { ensemble, months: element("tbody"), days: element("tbody"), title: element("summary") });
    this.rough = element("span", {}, "≈ marks a rough figure, for want of a meter. ");
    this.node = card(element("h2", {}, "Statement"), table(COLUMNS, this.months),
      element("details", {}, this.title, table(COLUMNS, this.days)),
      element("small", {}, "The saving is an estimate. ", this.rough,
        element("span", { className: "room" }, "Discomfort adds up, hour by hour, the degrees by which a room was too cold, or too warm while it was cooled.")));
    Object.assign(this.node, { id: "statement", hidden: true });
  }

  /** Without a building, it is that of the whole ensemble. */
  async show(building) {
    const asked = Object.entries({ building, month: this.month }).filter(([, value]) => value);
    const { month, months, days } = await get("ensembles", this.ensemble, "statement", Object.fromEntries(asked));
    this.node.hidden = !months.length;
    if (!months.length) return;
    this.rough.hidden = !months.some((each) => each.rough);
    this.node.classList.toggle("peakless", !months.some((each) => each.peak_cost));
    const monthName = (period) => named(period, { year: "numeric", month: "long" });
    const choose = (period) => element("button", { type: "button", onclick: () => this.open(building, period) }, monthName(period));
    fill(this.months, ...months.map((each) =>
      row(each, choose(each.period), each.incomplete_days && `data is missing on ${counted(each.incomplete_days, "day")}`)));
    this.title.textContent = `The days of ${monthName(month)}`;
    this.days.replaceChildren(...days.map((each) =>
      row(each, named(each.period, { weekday: "short", day: "numeric" }), each.incomplete_days && `${figure(each.missing_h, 1)} hours are missing`)));
  }

  open(building, month) {
    this.month = month;
    this.title.parentNode.open = true;
    this.show(building).catch(() => { this.title.textContent = "That month could not be loaded"; });
  }
}

function row(each, name, gap) {
  const money = (value) => amount(value, 2, each.currency ?? "", each.rough);
  return tableRow(COLUMNS, [
    element("span", {}, name, gap && element("small", { className: "warn" }, gap)),
    amount(each.kwh, 1, "kWh", each.rough), money(each.cost), money(each.peak_cost), money(each.saving), degreeHours(each.below_kh, 1),
  ]);
}
