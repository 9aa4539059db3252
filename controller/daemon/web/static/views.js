// The two views. Each is built once, and shown again for every new slot.
import { band, Chart, drawPrice, line, pastTimes, planTimes, powerName, powerTitle } from "./charts.js";
import { HomePanel } from "./home.js";
import { HomeList } from "./homes.js";
import { LimitReports } from "./limits.js";
import { amount, card, clock, counted, element, figure, get, link, moneyTiles, roughNote, tile } from "./parts.js";
import { Statement } from "./statement.js";

const PRICE_SPAN = 0.05;
const planAndPast = (name) => Promise.all([get("ensembles", name), get("ensembles", name, "past")]);
const stamp = () => element("p", { className: "faint", id: "slot" });
const onlyHeats = (report) => report.cooling == null && !report.water_heaters;

export class EnsembleView {
  constructor(name, onError) {
    Object.assign(this, { name, power: new Chart(), price: new Chart(PRICE_SPAN) });
    Object.assign(this, { home: new HomePanel(name), list: new HomeList(name, onError), stamp: stamp() });
    this.tiles = element("div", { className: "tiles" });
    Object.assign(this, { limits: new LimitReports(), statement: new Statement(name) });
    this.empty = card();
    this.title = element("h1", {}, name);
    this.node = element("div", {}, this.title, this.stamp, this.empty, this.home.node,
      this.tiles, this.power.node, this.price.node, this.limits.node, this.list.node, this.statement.node);
    this.empty.hidden = this.list.node.hidden = true;
  }

  async show(report, observing, status) {
    const group = report.ensembles;
    const alone = !group && report.buildings === 1 && Object.keys(report.homes)[0];
    const listed = !group && report.buildings > 1;
    this.empty.hidden = Boolean(report.buildings);
    this.empty.textContent = report.time
      ? "No home has reported yet."
      : `Waiting for the first plan${firstSlot(status)}. The homes and the prices appear with it.`;
    this.home.node.hidden = !alone;
    this.list.node.hidden = !listed;
    if (!report.time) return;

    const [plan, past] = await planAndPast(this.name);
    const heats = (group?.map((name) => status.ensembles[name]) ?? [report]).every(onlyHeats);
    this.node.classList.toggle("roomless", report.buildings > 0 && report.water_heaters === report.buildings);
    if (alone) await this.home.show(alone, plan.currency, observing, heats, true);
    if (listed) await this.list.show(plan.currency, observing);
    this.title.textContent = alone || this.name;
    this.stamp.textContent = `${alone ? `In ${this.name}` : counted(report.buildings, "home")}${group ? ` in ${group.join(", ")}` : ""}, as of ${clock(plan.time)}`;
    this.stamp.dataset.time = plan.time;
    this.tiles.replaceChildren(...(report.buildings ? tiles(plan, observing, heats, alone) : []));
    this.power.draw(powerTitle(heats), plan, power(plan, past), 1);
    drawPrice(this.price, plan, past);
    this.limits.show(plan.limit_reports ?? []);
    if (!group) await this.statement.show(alone);
  }

  close() {
    [this.power, this.price, this.home].forEach((each) => each.close());
  }
}

export class HomeView {
  constructor(ensemble, name) {
    Object.assign(this, { ensemble, name, home: new HomePanel(ensemble), price: new Chart(PRICE_SPAN), stamp: stamp() });
    this.statement = new Statement(ensemble);
    this.node = element("div", {}, element("a", { href: link(ensemble) }, `← ${ensemble}`),
      element("h1", {}, name), this.stamp, this.home.node, this.price.node, this.statement.node);
  }

  async show(report, observing) {
    this.stamp.textContent ||= "Waiting for the first plan.";
    if (!report.time) return;
    const [plan, past] = await planAndPast(this.ensemble);
    const home = await this.home.show(this.name, plan.currency, observing, onlyHeats(report), false);
    this.node.classList.toggle("roomless", home.tank_only);
    this.stamp.textContent = `As of ${clock(plan.time)}`;
    this.stamp.dataset.time = plan.time;
    drawPrice(this.price, plan, past);
    await this.statement.show(this.name);
  }

  close() {
    [this.price, this.home].forEach((each) => each.close());
  }
}

function firstSlot({ clock: kind, time, slot_s }) {
  const step = 1000 * slot_s;
  return kind === "wall" ? `, which comes on ${clock(Math.ceil(Date.parse(time) / step) * step)}` : "";
}

function tiles(plan, observing, heats, alone) {
  const { currency, savings } = plan;
  const limit = plan.limit_kw[0] == null ? "" : `; the limit is ${figure(plan.limit_kw[0], 1)}`;
  return [
    currency && tile("Price now", figure(plan.price[0] && plan.price[0] / 1000, 3), `${currency}/kWh, under the tariff`),
    tile("Power", amount(plan.measured_kw, 1, "kW", plan.estimate?.rough), `in the last slot${limit}`),
    ...(alone || !currency ? [] : moneyTiles(plan.estimate, currency, observing, heats)),
    savings && tile("Measured saving", amount(savings.saving, 2, currency, savings.rough),
      `95 %: ${figure(savings.saving_low, 2)} to ${figure(savings.saving_high, 2)}${roughNote(savings.rough)}`),
  ].filter(Boolean);
}

function power(plan, past) {
  const [before, ahead] = [pastTimes(past), planTimes(plan, plan.power_kw)];
  return [
    band("90 % interval", "power", ahead, plan.power_low_kw, plan.power_high_kw),
    line(powerName(plan.estimate?.rough), "power", before, past.measured_kw, { shape: "vh" }),
    line("Planned", "power", ahead, plan.power_kw, { dash: "dash" }),
    line("Without steering", "faint", ahead, plan.baseline_kw, { dash: "dot" }),
    line("Limit", "bad", [...before, ...ahead], [...past.limit_kw, ...plan.limit_kw], { shape: "hv" }),
  ];
}
