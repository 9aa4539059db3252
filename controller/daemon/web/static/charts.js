// Time charts, of the last day and the plan.
import { converted, difference, unit } from "./degrees.js";
import { card, element } from "./parts.js";

const CONFIG = { displayModeBar: false, responsive: true };
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** The library has no time zones, so it is given the local time as if that were UTC. */
const local = (ms) => new Date(ms - 60000 * new Date(ms).getTimezoneOffset()).toISOString().slice(0, 19);

export const planTimes = (plan, values = []) =>
  values.map((_, slot) => Date.parse(plan.time) + 1000 * plan.step_s * slot);
export const pastTimes = (past) => past.time.map(Date.parse);

/** `shape` is "hv" for a value that holds from its time on, and "vh" for one that held until then. */
export const line = (name, tint, times, values = [], { shape = "linear", dash = "solid" } = {}) =>
  ({ name, tint, times, values, shape, dash });

export const band = (name, tint, times, lows = [], values = []) =>
  ({ name, tint, times, lows, values, shape: "hv" });

export class Chart {
  constructor(leastSpan = 0) {
    this.leastSpan = leastSpan;
    this.title = element("h2");
    this.legend = element("div", { className: "legend" });
    this.plot = element("div", { className: "chart", role: "img" });
    this.node = card(this.title, this.legend, this.plot);
    this.node.hidden = true;
  }

  draw(title, plan, series, digits) {
    const shown = series.filter((each) => each.values.some((value) => value != null));
    this.node.hidden = !shown.length;
    if (!shown.length) return;
    this.title.textContent = this.plot.ariaLabel = title;
    this.legend.replaceChildren(...shown.map(key));
    const traces = shown.flatMap((each) => tracesOf(each, digits));
    Plotly.react(this.plot, traces, layout(plan, this.range(shown)), CONFIG);
  }

  /** From zero, unless the chart has a least span. */
  range(series) {
    const values = series.flatMap((each) => [...each.values, ...(each.lows ?? [])]).filter((v) => v != null);
    const [low, high] = [Math.min(...values, this.leastSpan ? Infinity : 0), Math.max(...values)];
    const margin = Math.max(0.06 * (high - low), (this.leastSpan - (high - low)) / 2) || 1;
    return [low && low - margin, high + margin];
  }

  close() {
    Plotly.purge(this.plot);
  }
}

/** It is given °C. */
export class TemperatureChart extends Chart {
  constructor(leastSpanK) {
    super();
    this.leastSpanK = leastSpanK;
  }

  draw(title, plan, series, digits) {
    this.leastSpan = difference(this.leastSpanK);
    const shown = series.map((each) => ({ ...each, values: each.values.map(converted), lows: each.lows?.map(converted) }));
    super.draw(`${title}, ${unit()}`, plan, shown, digits);
  }
}

function key({ name, tint, lows, dash }) {
  const swatch = element("i");
  const stroke = { solid: "solid", dash: "dashed", dot: "dotted" }[dash];
  swatch.style.borderTop = lows ? `0.7rem solid ${colour(tint)}30` : `2px ${stroke} ${colour(tint)}`;
  return element("span", {}, swatch, name);
}

export const powerTitle = (heats) => (heats ? "Heating power, kW" : "Power, kW");
export const powerName = (rough) => (rough ? "Drawn, roughly" : "Measured");

function tracesOf({ name, tint, times, values, lows, shape, dash }, digits) {
  const x = times.map(local);
  if (lows) {
    const edge = { x, mode: "lines", line: { width: 0, shape }, hoverinfo: "skip" };
    return [{ ...edge, y: lows }, { ...edge, y: values, fill: "tonexty", fillcolor: `${colour(tint)}26` }];
  }
  const pattern = { solid: "solid", dash: "5px,3px", dot: "2px,3px" }[dash];
  return [{
    x, name, y: values, yhoverformat: `.${digits}f`,
    mode: values.filter((value) => value != null).length > 1 ? "lines" : "markers",
    marker: { color: colour(tint) },
    line: { color: colour(tint), width: 2, shape, dash: pattern },
  }];
}

function layout(plan, range) {
  const now = Date.parse(plan.time);
  const [back, ahead] = [96, 144].map((slots) => 1000 * plan.step_s * slots);
  const axis = { gridcolor: colour("line"), zerolinecolor: colour("line"), fixedrange: true, automargin: true };
  const hours = new Intl.DateTimeFormat(undefined, { hour: "numeric" }).resolvedOptions().hour12 ? "%-I:%M %p" : "%H:%M";
  return {
    margin: { l: 36, r: 8, t: 18, b: 36 },
    paper_bgcolor: colour("card"), plot_bgcolor: colour("card"),
    font: { color: colour("faint"), family: "system-ui, sans-serif", size: 11 },
    showlegend: false, hovermode: "x unified", dragmode: false,
    hoverlabel: { font: { color: colour("text") }, namelength: -1 },
    xaxis: {
      ...axis, type: "date", tickangle: 0, tickformat: `${hours}\n%a`, hoverformat: `%a ${hours}`,
      range: [local(now - Math.min(back, 864e5)), local(now + ahead)],
    },
    yaxis: { ...axis, range },
    shapes: [{
      type: "line", x0: local(now), x1: local(now), yref: "paper", y0: 0, y1: 1,
      line: { color: colour("faint"), width: 1 },
    }],
    annotations: [{ x: local(now), y: 1, yref: "paper", yanchor: "bottom", text: "now", showarrow: false }],
  };
}

export function drawPrice(chart, plan, past) {
  const perKwh = (prices) => prices.map((price) => price && price / 1000);
  chart.draw(`Price, ${plan.currency}/kWh`, plan, [
    line("Paid", "price", pastTimes(past), perKwh(past.price), { shape: "hv" }),
    line("Ahead; estimated where not yet published", "price", planTimes(plan, plan.price), perKwh(plan.price),
      { shape: "hv", dash: "dash" }),
  ], 3);
}
