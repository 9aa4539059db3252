// The evidence on the timed limits that have ended.
import { degreeHours } from "./degrees.js";
import { card, clock, element, figure, table, tableRow } from "./parts.js";

const COLUMNS = [["From"], ["Asked"], ["Highest"], ["Mean", "wide"], ["Baseline", "wide"], ["Discomfort", "wide room"], ["Result"]];

export class LimitReports {
  constructor() {
    this.rows = element("tbody");
    this.node = card(element("h2", {}, "Limits that have ended"),
      table(COLUMNS, this.rows),
      element("small", {}, "The baseline is an estimate of what the homes would have drawn on their thermostats."));
    Object.assign(this.node, { id: "limits", hidden: true });
  }

  show(reports) {
    this.node.hidden = !reports.length;
    this.rows.replaceChildren(...reports.map(row));
  }
}

function row(report) {
  const cells = [
    element("span", { title: report.id }, clock(report.start)),
    ...["max_kw", "highest_kw", "drawn_kw", "baseline_kw"].map((key) => figure(report[key], 1, "kW")),
    degreeHours(report.below_kh, 2),
    element("span", { className: report.met ? "" : "bad" }, report.met ? "met" : "missed"),
  ];
  return tableRow(COLUMNS, cells);
}
