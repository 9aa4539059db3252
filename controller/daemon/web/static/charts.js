// Time charts, which can be read with a pointer, with the arrow keys, or as a table.
import { converted, difference, unit } from "./degrees.js";
import { card, element, figure, fill, table } from "./parts.js";
import { indexAt, line, pastTimes, planTimes, points } from "./series.js";
import { marks, span, SPANS } from "./spans.js";
import { dated } from "./times.js";

const CONFIG = { staticPlot: true };
const MARGIN = { l: 44, r: 14, t: 18, b: 38 };
const MOST_ROWS = 300;
const SLOTS_A_KEY = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, PageDown: -12, PageUp: 12, Home: -Infinity, End: Infinity };
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export class Chart {
  constructor(leastSpan = 0) {
    this.leastSpan = leastSpan;
    this.title = element("h2");
    this.choice = element("select", { onchange: () => span.choose(this.choice.value) });
    this.legend = element("div", { className: "legend" });
    this.plot = element("div", {
      className: "chart", role: "slider", tabIndex: 0,
      onkeydown: (event) => this.onKey(event), onpointermove: (event) => this.onPointer(event), onpointerdown: (event) => this.onPointer(event),
    });
    this.readout = element("p", { className: "readout", ariaHidden: "true" });
    this.values = element("div", { className: "scrolls", role: "group", tabIndex: 0 });
    this.asTable = element("details", { ontoggle: () => this.tabulate() }, element("summary", {}, "Show as a table"), this.values);
    this.node = card(element("div", { className: "bar" }, this.title, this.choice), this.legend, this.plot, this.readout, this.asTable);
    this.node.hidden = true;
    this.sizes = new ResizeObserver(() => this.plot.clientWidth && this.plot.clientWidth !== this.widthPx && this.redraw());
    this.sizes.observe(this.plot);
    span.charts.add(this);
  }

  /** `plan` gives the present time and the step. */
  draw(title, plan, series, digits) {
    this.series = series.filter((each) => each.values.some((value) => value != null));
    Object.assign(this, { digits, frame: { now: Date.parse(plan.time), stepMs: 1000 * plan.step_s } });
    this.node.hidden = !this.series.length;
    this.title.textContent = this.plot.ariaLabel = title;
    this.choice.ariaLabel = `Time shown for ${title}`;
    this.values.ariaLabel = `Values of ${title}`;
    this.legend.replaceChildren(...this.series.map(key));
    this.redraw();
  }

  redraw() {
    if (this.node.hidden || !this.node.isConnected) return;
    const { now, stepMs } = this.frame;
    this.times = span.of(this.frame);
    this.widthPx = this.plot.clientWidth;
    fill(this.choice, ...span.offered().map((value) => element("option", { value }, SPANS[value][0])));
    this.choice.value = span.chosen;
    this.cursor = Math.min(Math.max(this.pointed ?? now, this.times[0]), this.times[1]);
    Plotly.react(this.plot, this.series.flatMap((each) => tracesOf(each, stepMs)), this.layout(), CONFIG);
    this.tell();
    this.tabulate();
  }

  layout() {
    const { now } = this.frame;
    const axis = { type: "linear", gridcolor: colour("line"), zerolinecolor: colour("line") };
    const upright = (x, width, dash) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: colour("faint"), width, dash } });
    return {
      margin: MARGIN, width: this.widthPx, height: this.plot.clientHeight, showlegend: false,
      paper_bgcolor: colour("card"), plot_bgcolor: colour("card"),
      font: { color: colour("faint"), family: "system-ui, sans-serif", size: 11 },
      xaxis: { ...axis, tickangle: 0, range: [...this.times], ...marks(this.times, this.widthPx - MARGIN.l - MARGIN.r) },
      yaxis: { ...axis, range: this.range() },
      shapes: [upright(now, 1, "solid"), upright(this.cursor, 1.5, "dot")],
      annotations: [{ x: now, y: 1, yref: "paper", yanchor: "bottom", text: "now", showarrow: false }],
    };
  }

  /** Of what is in sight. From zero, unless the chart has a least span. */
  range() {
    const [from, to] = this.times;
    const inSight = (each) => (value, n) => value != null && each.times[n] <= to && (each.times[n + 1] ?? each.times[n]) >= from;
    const values = this.series.flatMap((each) => [each.values, each.lows ?? []].flatMap((own) => own.filter(inSight(each))));
    if (!values.length) return [0, 1];
    const [low, high] = [Math.min(...values, this.leastSpan ? Infinity : 0), Math.max(...values)];
    const margin = Math.max(0.06 * (high - low), (this.leastSpan - (high - low)) / 2) || 1;
    return [low && low - margin, high + margin];
  }

  onKey(event) {
    if (!(event.key in SLOTS_A_KEY) || event.altKey) return;
    event.preventDefault();
    this.point(this.cursor + SLOTS_A_KEY[event.key] * this.frame.stepMs);
  }

  onPointer({ clientX }) {
    const [{ left, width }, [from, to], { stepMs }] = [this.plot.getBoundingClientRect(), this.times, this.frame];
    const share = (clientX - left - MARGIN.l) / (width - MARGIN.l - MARGIN.r);
    this.point(from + Math.round(share * (to - from) / stepMs) * stepMs);
  }

  point(time) {
    const at = Math.min(Math.max(time, this.times[0]), this.times[1]);
    if (at === this.cursor) return;
    this.cursor = this.pointed = at;
    Plotly.relayout(this.plot, { "shapes[1].x0": at, "shapes[1].x1": at });
    this.tell();
  }

  /** Each series' text for one and the same time. */
  textsAt(time) {
    return this.series.map((each) => {
      const n = indexAt(each, time, this.frame.stepMs);
      return each.values[n] == null ? "" : [each.lows?.[n], each.values[n]].filter((v) => v != null).map((v) => figure(v, this.digits)).join(" to ");
    });
  }

  tell() {
    const texts = this.textsAt(this.cursor).map((text, n) => text && `${this.series[n].name}: ${text}`).filter(Boolean);
    this.readout.textContent = `${dated(this.cursor)}. ${texts.join("; ") || "Nothing is known"}`;
    const slots = (time) => (time - this.times[0]) / this.frame.stepMs;
    Object.assign(this.plot, { ariaValueMin: 0, ariaValueMax: slots(this.times[1]), ariaValueNow: slots(this.cursor), ariaValueText: this.readout.textContent });
  }

  tabulate() {
    if (!this.asTable.open) return;
    const [[from, to], { stepMs }] = [this.times, this.frame];
    const everyMs = stepMs * Math.ceil((to - from) / stepMs / MOST_ROWS);
    const rows = Array.from({ length: (to - from) / everyMs + 1 }, (_, n) => from + n * everyMs).map((time) =>
      element("tr", {}, element("th", { scope: "row" }, dated(time)), ...this.textsAt(time).map((text) => element("td", {}, text))));
    fill(this.values, table([["Time"], ...this.series.map(({ name }) => [name])], element("tbody", {}, ...rows)));
  }

  close() {
    span.charts.delete(this);
    this.sizes.disconnect();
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

function tracesOf(series, stepMs) {
  const { name, tint, values, lows, shape, dash } = series;
  if (lows) {
    const edge = (own) => ({ ...points(series, own, stepMs), mode: "lines", connectgaps: true, line: { width: 0, shape } });
    return [{ ...edge(lows), name: `${name}, from` }, { ...edge(values), name: `${name}, to`, fill: "tonexty", fillcolor: `${colour(tint)}26` }];
  }
  const drawn = points(series, values, stepMs);
  return [{
    ...drawn, name,
    mode: drawn.y.filter((value) => value != null).length > 1 ? "lines" : "markers",
    marker: { color: colour(tint) },
    line: { color: colour(tint), width: 2, shape, dash: { solid: "solid", dash: "5px,3px", dot: "2px,3px" }[dash] },
  }];
}

export function drawPrice(chart, plan, past) {
  const perKwh = (prices = []) => prices.map((price) => price && price / 1000);
  const paid = plan.price?.length && past.time.at(-1) === plan.time ? past.price.slice(0, -1) : past.price;
  chart.draw(`Price, ${past.currency}/kWh`, plan, [
    line("Paid", "price", pastTimes(past), perKwh(paid), { shape: "hv" }),
    line(past.market ? "Ahead (estimated until it is published)" : "Ahead", "price", planTimes(plan, plan.price), perKwh(plan.price), { shape: "hv", dash: "dash" }),
  ], 3);
}
