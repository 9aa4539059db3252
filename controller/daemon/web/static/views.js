// The views. Each is built once, and shown again for every new slot.
import { get, link } from "./api.js";
import { Chart, drawPrice, powerName, powerTitle } from "./charts.js";
import { HomePanel } from "./home.js";
import { HomeList } from "./homes.js";
import { LimitReports } from "./limits.js";
import { amount, card, counted, element, figure, fill, moneyTiles, roughNote, tile } from "./parts.js";
import { band, line, pastTimes, planTimes } from "./series.js";
import { Statement } from "./statement.js";
import { clock, useZone } from "./times.js";

const PRICE_SPAN = 0.05;
const onlyHeats = (report) => report.cooling == null && !report.water_heaters;
const heading = (text) => element("h1", { tabIndex: -1 }, text);
const links = (names, path) => names.flatMap((name, n) => [n && ", ", element("a", { href: link(...path, name) }, name)]);

class View {
  constructor(ensemble, refresh) {
    Object.assign(this, { ensemble, home: new HomePanel(ensemble, refresh), price: new Chart(PRICE_SPAN), statement: new Statement(ensemble) });
    this.stamp = element("p", { className: "faint", id: "slot" });
    this.waiting = card();
    this.waiting.hidden = true;
  }

  get about() {
    return this.home.about;
  }

  hasNews(status) {
    this.status = status;
    return this.home.hasNews();
  }

  /** Until the first slot after a start there is no plan, but the last day may have been saved. */
  async load(report, status) {
    this.status = status;
    const [plan, past] = await Promise.all([report.time && get("ensembles", this.ensemble), get("ensembles", this.ensemble, "past")]);
    const stepMs = 1000 * status.slot_s;
    const now = () => Date.parse(this.status.time ?? plan?.time ?? past.time.at(-1)) || Date.now();
    const waiting = !plan && { time: new Date(Math.floor(now() / stepMs) * stepMs).toISOString(), step_s: status.slot_s };
    if (!this.home.name) useZone(past.timezone);
    const members = report.ensembles?.map((name) => status.ensembles[name]) ?? [report];
    const comes = status.clock === "wall" ? `, which comes on ${clock(Math.ceil(now() / stepMs) * stepMs)}` : "";
    this.waiting.hidden = Boolean(plan);
    fill(this.waiting, element("p", {}, `Waiting for the first plan${comes}. Until then, the heating runs on its own thermostat.`));
    const given = { currency: past.currency, observing: status.observe_only, heats: members.every(onlyHeats), stepS: status.slot_s, waiting, now };
    return [plan || waiting, past, given];
  }

  /** Last of all, since a test or a script may wait for it. */
  date(text, plan, { waiting }) {
    this.stamp.textContent = waiting ? "" : `${text} ${clock(plan.time)}`;
    this.stamp.dataset.time = waiting ? "" : plan.time;
  }

  close() {
    [this.price, this.home].forEach((each) => each.close());
  }
}

export class EnsembleView extends View {
  constructor(name, refresh, onError) {
    super(name, refresh);
    Object.assign(this, { power: new Chart(), list: new HomeList(name, onError), limits: new LimitReports(), title: heading(name) });
    this.tiles = element("div", { className: "tiles" });
    this.node = element("div", {}, this.title, this.stamp, this.waiting, this.home.node,
      this.tiles, this.power.node, this.price.node, this.limits.node, this.list.node, this.statement.node);
    this.list.node.hidden = true;
  }

  async show(report, status) {
    const [plan, past, given] = await this.load(report, status);
    const group = report.ensembles;
    const names = given.waiting ? past.awaited : Object.keys(report.homes ?? {});
    const alone = names.length === 1 && names[0];
    const listed = !group && report.buildings > 1;
    if (given.waiting && names.length > 1) this.waiting.append(element("p", {}, "The last day of: ", ...links(names, [this.ensemble])));
    this.home.node.hidden = !alone;
    this.list.node.hidden = !listed;
    this.node.classList.toggle("roomless", report.buildings > 0 && report.water_heaters === report.buildings);
    if (!alone) this.home.forget();
    const home = alone && await this.home.show(alone, { ...given, alone });
    if (listed) await this.list.show(given);
    this.title.textContent = alone || this.ensemble;
    fill(this.tiles, ...(report.buildings ? tiles(plan, past, given, alone) : []));
    this.power.draw(powerTitle(given.heats), plan, power(plan, past, home), 1);
    drawPrice(this.price, plan, past);
    this.limits.show(plan.limit_reports ?? []);
    if (!(this.ensemble in status.groups)) await this.statement.show(alone);
    this.date(alone ? "As of" : `${counted(report.buildings ?? 0, "home")}${group ? ` in ${group.join(", ")}` : ""}, as of`, plan, given);
  }

  close() {
    super.close();
    this.power.close();
  }
}

export class HomeView extends View {
  constructor(ensemble, name, refresh) {
    super(ensemble, refresh);
    this.name = this.home.name = name;
    this.node = element("div", {}, element("a", { href: link(ensemble) }, `← ${ensemble}`),
      heading(name), this.stamp, this.waiting, this.home.node, this.price.node, this.statement.node);
  }

  async show(report, status) {
    const [plan, past, given] = await this.load(report, status);
    const home = await this.home.show(this.name, given);
    this.node.classList.toggle("roomless", home.tank_only);
    drawPrice(this.price, plan, past);
    await this.statement.show(this.name);
    this.date("As of", plan, given);
  }
}

export class UnknownView {
  constructor(name, names) {
    this.node = element("div", {}, heading("Not found"), card(element("p", {}, `Nothing here is called “${name}”. There is: `, ...links(names, []))));
  }

  show() {}

  hasNews() {}

  close() {}
}

function tiles(plan, past, { observing, heats, stepS }, alone) {
  const { currency, savings } = plan;
  const limit = plan.limit_kw[0] == null ? "" : `; the limit is ${figure(plan.limit_kw[0], 1)}`;
  const measuredKw = past.measured_kw.at(-1);
  return [
    currency && tile("Price now", figure(plan.price[0] && plan.price[0] / 1000, 3), `${currency}/kWh, under the tariff`),
    tile("Power", amount(measuredKw, 1, "kW", plan.estimate?.rough), `${measuredKw == null ? "no reading " : ""}in the last ${counted(stepS / 60, "minute")}${limit}`),
    ...(alone || !currency ? [] : moneyTiles(plan.estimate, currency, observing, heats)),
    savings && tile("Measured saving", amount(savings.saving, 2, currency, savings.rough),
      `almost surely ${figure(savings.saving_low, 2)} to ${figure(savings.saving_high, 2)}${roughNote(savings.rough)}`),
  ];
}

/** The forecast knows of no booking ahead, so for a lone home it ends where one begins. */
function power(plan, past, home) {
  const [before, ahead] = [pastTimes(past), planTimes(plan, plan.power_kw)];
  const known = (values = []) => values.map((value, n) => (home && home.plan.power_kw[n] === null ? null : value));
  const over = before.filter((time) => !(time >= ahead[0]));
  return [
    band("Likely range", "power", ahead, known(plan.power_low_kw), known(plan.power_high_kw)),
    line(powerName(plan.estimate?.rough), "power", before, past.measured_kw, { shape: "vh" }),
    line("Planned", "power", ahead, known(plan.power_kw), { shape: "hv", dash: "dash" }),
    line("Without steering", "faint", ahead, known(plan.baseline_kw), { shape: "hv", dash: "dot" }),
    line("Limit", "bad", [...over, ...ahead], [...past.limit_kw.slice(0, over.length), ...(plan.limit_kw ?? [])], { shape: "hv" }),
    line("At least", "bad", ahead, (plan.limit_min_kw ?? []).map((kw) => kw || null), { shape: "hv", dash: "dash" }),
  ];
}
