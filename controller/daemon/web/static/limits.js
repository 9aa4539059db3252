// The evidence on the timed limits that have ended.
import { degreeHours } from "./degrees.js";
import { card, element, figure, fill, table, tableRow } from "./parts.js";
import { dated } from "./times.js";

const COLUMNS = [["From"], ["Asked"], ["Highest"], ["Mean", "wide"], ["Without steering", "wide"], ["Discomfort", "wide room"], ["Result", "wraps"]];

export class LimitReports {
  constructor() {
    this.rows = element("tbody");
    this.node = card(element("h2", {}, "Power limits that have ended"),
      table(COLUMNS, this.rows),
      element("small", {}, "“Without steering” is an estimate of what the homes would have drawn on their thermostats."));
    Object.assign(this.node, { id: "limits", hidden: true });
  }

  show(reports) {
    this.node.hidden = !reports.length;
    fill(this.rows, ...reports.map(row));
  }
}

function verdict({ result, reporting_share: share }) {
  if (result === "met") return result;
  if (result === "missed") return element("span", { className: "bad" }, result);
  const why = share > 0 && share < 1 ? `only ${figure(Math.floor(100 * share), 0, "%")} reported` : "not all was measured";
  return element("span", { className: "warn" }, `unknown: ${why}`);
}

function asked({ min_kw: least, max_kw: most }) {
  if (!least) return figure(most, 1, "kW");
  return most == null ? `at least ${figure(least, 1, "kW")}` : `${figure(least, 1)} to ${figure(most, 1, "kW")}`;
}

function row(report) {
  const cells = [
    element("span", { title: report.id }, dated(report.start)),
    asked(report),
    ...["highest_kw", "drawn_kw", "baseline_kw"].map((key) => figure(report[key], 1, "kW")),
    degreeHours(report.below_kh, 2),
    verdict(report),
  ];
  return tableRow(COLUMNS, cells);
}
