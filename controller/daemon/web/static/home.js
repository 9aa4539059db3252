// One home: what is wrong with it, why it does what it does, its controls and its charts.
import { get } from "./api.js";
import { Bookings } from "./bookings.js";
import { Chart, powerName, powerTitle, TemperatureChart } from "./charts.js";
import { Comfort } from "./comfort.js";
import { degrees, setpoint, worded } from "./degrees.js";
import { problemNotice } from "./notices.js";
import { card, element, fill, isSilent, moneyTiles, notice, tile } from "./parts.js";
import { Programme } from "./programme.js";
import { band, line, pastTimes, planTimes } from "./series.js";
import { span } from "./spans.js";
import { ago, DAY_MS, useZone } from "./times.js";

const NO_PLAN = { setpoint_c: [], indoor_c: [], power_kw: [] };

export class HomePanel {
  constructor(ensemble, refresh) {
    const onChange = async (until) => {
      await refresh();
      if (until > Math.max(...Object.values(this.charts).map((chart) => chart.times?.[1] ?? 0))) span.choose("booked");
    };
    Object.assign(this, { ensemble, asked: 0, bookings: new Bookings(ensemble, onChange), comfort: new Comfort(ensemble, onChange) });
    this.programme = new Programme(ensemble, onChange);
    [this.notices, this.head, this.learned] = [element("div"), element("div"), element("div")];
    this.charts = { room: new TemperatureChart(2), tank: new TemperatureChart(10), power: new Chart() };
    this.node = element("div", {}, this.notices, this.head, this.bookings.node,
      ...Object.values(this.charts).map((chart) => chart.node), this.comfort.node, this.programme.node, this.learned);
  }

  /** For the notices. */
  get about() {
    return { home: this.name, problems: this.problems };
  }

  fetch(what, building = this.name) {
    return get("ensembles", this.ensemble, what, { building });
  }

  /** A booking or a band can change at any time, and from anywhere. */
  async hasNews() {
    return Boolean(this.wished) && JSON.stringify(await this.fetch("wishes")) !== this.wished;
  }

  /** Alone in its ensemble, a home leaves its power to the ensemble's chart. */
  async show(name, { currency, observing, heats, alone, waiting, now }) {
    this.name = name;
    const asked = ++this.asked;
    const wishes = await this.fetch("wishes", name);
    const home = waiting ? { past: await this.fetch("past", name), plan: { ...waiting, ...NO_PLAN }, problems: [], learned: [], estimate: {} } : await this.fetch("building", name);
    if (asked !== this.asked || !this.node.isConnected) return home; // it has been overtaken
    home.tank_only ??= home.past.tank_c.some(Boolean) && !home.past.indoor_c.some(Boolean);
    useZone(wishes.timezone);
    this.wished = JSON.stringify(wishes);
    this.problems = [...home.problems, ...(home.cold ? [{ name: "cold" }] : home.warm ? [{ name: "warm" }] : [])];
    span.bookedUntil = Math.max(0, ...wishes.bookings.map(({ end }) => Date.parse(end)));

    const reasons = home.tank_only ? [home.hot_water ?? home] : [home, home.hot_water].filter(Boolean);
    fill(this.notices, ...home.problems.map((each) => problemNotice(each, each.detail)), discomfort(home));
    fill(this.head, ...(waiting ? [] : [
      card(...reasons.map(({ why }) => element("p", { className: "why" }, worded(why)))),
      element("div", { className: "tiles" }, ...tiles(home), ...moneyTiles(home.estimate, currency, observing, heats)),
    ]));
    fill(this.learned, home.learned.length > 0 && card(element("h2", {}, "What heatflock has learned of this home"),
      ...home.learned.map((sentence) => element("p", {}, worded(sentence)))));
    this.bookings.show(name, wishes, home, now);
    this.comfort.show(name, wishes, home);
    this.programme.show(name, wishes, home);
    this.charts.room.draw("Room", home.plan, room(home, observing), 2);
    this.charts.tank.draw("Hot water", home.plan, tank(home, wishes, observing), 1);
    this.charts.power.draw(powerTitle(heats), home.plan, alone ? [] : power(home), 2);
    return home;
  }

  /** It is no longer alone in its ensemble. */
  forget() {
    this.name = this.wished = this.problems = undefined;
    span.bookedUntil = 0;
  }

  close() {
    this.forget();
    Object.values(this.charts).forEach((chart) => chart.close());
  }
}

/** It takes a while before that becomes a problem of the status. */
function discomfort({ cold, warm, problems, reading, plan }) {
  if (!(cold || warm) || problems.some(({ name }) => name === "cold" || name === "warm")) return null;
  const [is, when] = isSilent(reading.age_s, plan.step_s) ? ["was", " when it was last heard"] : ["is", ""];
  return notice("warn", `This home ${is} too ${cold ? "cold" : "warm"}${when}`,
    `The room ${is} at ${degrees(reading.indoor_c, 1)}, which is ${cold ? "under" : "over"} its comfort range.`);
}

function tiles({ reading, plan, band: ahead, hot_water: water, ...home }) {
  const silent = isSilent(reading.age_s, plan.step_s) && (reading.age_s == null ? "not heard yet" : `last heard ${ago(reading.age_s)}`);
  const tankNote = water ? `${home.sent ? "set to" : "heatflock would choose"} ${degrees(water.setpoint_c, 0)}` : "not steered";
  const tankTile = reading.tank_c != null && tile("Tank", degrees(reading.tank_c, 0), silent || tankNote, silent ? "bad" : "");
  if (home.tank_only) return [tankTile];
  const wanted = `${home.cools ? "cooling; " : ""}range ${degrees(ahead.comfort_min_c[0], 1, "")} to ${degrees(ahead.comfort_max_c[0], 1)}`;
  const reported = reading.setpoint_c == null || home.sent ? "" : `; the thermostat said ${setpoint(reading.setpoint_c, "")}`;
  return [
    tile("Room", degrees(reading.indoor_c, 1), silent || wanted, (silent || home.cold || home.warm) ? "bad" : ""),
    tile(home.sent ? "Setting" : "heatflock would choose", setpoint(home.setpoint_c), `usually ${setpoint(home.normal_c, "")}${reported}`),
    tankTile,
  ];
}

const planned = (observing, times, values) =>
  line(observing ? "It would choose" : "Planned setting", "setpoint", times, values, { shape: "hv", dash: "dash" });

function room({ past, plan, band: ahead }, observing) {
  const [before, later] = [pastTimes(past), planTimes(plan, plan.setpoint_c)];
  const reported = past.setpoint_c.some((value) => value != null);
  const changes = ahead ? pastTimes(ahead) : [];
  const over = before.filter((time) => !(time >= changes[0]));
  // The last band holds for good.
  const times = [...over, ...changes, ...changes.slice(-1).map((time) => Math.max(time, span.bookedUntil) + 365 * DAY_MS)];
  const end = (key) => [...past[key].slice(0, over.length), ...(ahead ? [...ahead[key], ahead[key].at(-1)] : [])];
  return [
    band("Comfort range", "good", times, end("comfort_min_c"), end("comfort_max_c")),
    line("Thermostat", "setpoint", before, past.setpoint_c, { shape: "vh" }),
    line(observing ? "It would have chosen" : "Setting", observing ? "price" : "setpoint", before, observing || !reported ? past.command_c : [], { shape: "hv" }),
    planned(observing, later, plan.setpoint_c),
    line("Room", "room", before, past.indoor_c),
    line("Expected", "room", later, plan.indoor_c, { dash: "dash" }),
  ];
}

function tank({ past, plan }, { bookings, opt_out: out }, observing) {
  const [before, later] = [pastTimes(past), planTimes(plan, plan.tank_c)];
  const baths = bookings.filter((each) => each.tank_min_c != null && !out);
  const edges = [...new Set(baths.flatMap(({ start, end }) => [start, end].map(Date.parse)))].sort((one, other) => one - other);
  const bookedAt = (time) => Math.max(0, ...baths.filter(({ start, end }) => Date.parse(start) <= time && time < Date.parse(end)).map((each) => each.tank_min_c)) || null;
  return [
    line("Thermostat", "setpoint", before, past.tank_setpoint_c, { shape: "vh" }),
    planned(observing, later, plan.tank_setpoint_c),
    line("Tank's sensor", "room", before, past.tank_c),
    line("Expected", "room", later, plan.tank_c, { dash: "dash" }),
    line("Booked", "good", edges, edges.map(bookedAt), { shape: "hv" }),
  ];
}

const power = ({ past, plan, estimate }) => [
  line(powerName(estimate.rough), "power", pastTimes(past), past.power_kw, { shape: "vh" }),
  line("Expected", "power", planTimes(plan, plan.power_kw), plan.power_kw, { shape: "hv", dash: "dash" }),
];
