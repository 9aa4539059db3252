// One home: why it does what it does, its room, its tank and its power.
import { band, Chart, line, pastTimes, planTimes, powerName, powerTitle, TemperatureChart } from "./charts.js";
import { degrees, setpoint, worded } from "./degrees.js";
import { card, element, figure, get, moneyTiles, notice, tile } from "./parts.js";

export class HomePanel {
  constructor(ensemble) {
    this.ensemble = ensemble;
    this.head = element("div");
    this.learned = element("div");
    this.charts = { room: new TemperatureChart(2), tank: new TemperatureChart(10), power: new Chart() };
    this.node = element("div", {}, this.head, ...Object.values(this.charts).map((chart) => chart.node), this.learned);
  }

  /** Alone in its ensemble, a home leaves its power to the ensemble's chart. */
  async show(name, currency, observing, heats, alone) {
    const home = await get("ensembles", this.ensemble, "buildings", name);
    const reasons = home.tank_only ? [home.hot_water ?? home] : [home, home.hot_water].filter(Boolean);
    this.head.replaceChildren(
      ...home.problems.map(({ detail, remedy }) => notice("bad", detail, remedy)),
      card(...reasons.map(({ why }) => element("p", { className: "why" }, worded(why)))),
      element("div", { className: "tiles" }, ...tiles(home), ...moneyTiles(home.estimate, currency, observing, heats)),
    );
    this.learned.replaceChildren(card(element("h2", {}, "What heatflock has learned of this home"),
      ...home.learned.map((sentence) => element("p", {}, worded(sentence)))));
    this.learned.hidden = !home.learned.length;
    this.charts.room.draw("Room", home.plan, room(home, observing), 2);
    this.charts.tank.draw("Hot water", home.plan, tank(home), 1);
    this.charts.power.draw(powerTitle(heats), home.plan, alone ? [] : power(home), 2);
    return home;
  }

  close() {
    Object.values(this.charts).forEach((chart) => chart.close());
  }
}

function tiles({ reading, plan, past, ...home }) {
  const lowest = past.comfort_min_c.at(-1) ?? home.comfort_min_c;
  const wanted = `${home.cools ? "cooling; " : ""}band ${degrees(plan.comfort_min_c[0] ?? lowest, 1, "")} to ${degrees(home.comfort_max_c, 1)}`;
  const silent = reading.age_s > 2 * plan.step_s && `heard ${figure(reading.age_s / 60, 0)} minutes ago`;
  const reported = reading.setpoint_c == null ? "" : `; the thermostat said ${setpoint(reading.setpoint_c, "")}`;
  const tankNote = home.hot_water ? `setpoint ${degrees(home.hot_water.setpoint_c, 0)}` : "not steered";
  if (home.tank_only) return [tile("Tank", degrees(reading.tank_c, 0), silent || tankNote, silent ? "bad" : "")];
  return [
    tile("Room", degrees(reading.indoor_c, 1), silent || wanted, (silent || home.cold || home.warm) ? "bad" : ""),
    tile(home.sent ? "Setpoint" : "Setpoint it would choose", setpoint(home.setpoint_c),
      `normal is ${setpoint(home.normal_c, "")}${home.sent ? "" : reported}`),
    reading.tank_c != null && tile("Tank", degrees(reading.tank_c, 0), tankNote),
  ].filter(Boolean);
}

function room({ past, plan, comfort_max_c }, observing) {
  const [before, ahead] = [pastTimes(past), planTimes(plan, plan.setpoint_c)];
  const lows = [...past.comfort_min_c, ...plan.comfort_min_c];
  const highs = [...past.comfort_max_c, ...plan.comfort_min_c.map(() => comfort_max_c)];
  const reported = past.setpoint_c.some((value) => value != null);
  return [
    band("Comfort band", "good", [...before, ...ahead], lows, highs),
    line("Setpoint", "setpoint", before, past.setpoint_c, { shape: "vh" }),
    line(observing ? "It would have chosen" : "Commanded", "price", before,
      observing || !reported ? past.command_c : [], { shape: "hv" }),
    line("Planned setpoint", "setpoint", ahead, plan.setpoint_c, { dash: "dash" }),
    line("Room", "room", before, past.indoor_c),
    line("Expected", "room", ahead, plan.indoor_c, { dash: "dash" }),
  ];
}

function tank({ past, plan }) {
  const [before, ahead] = [pastTimes(past), planTimes(plan, plan.tank_c)];
  return [
    line("Setpoint", "setpoint", before, past.tank_setpoint_c, { shape: "vh" }),
    line("Planned setpoint", "setpoint", ahead, plan.tank_setpoint_c, { dash: "dash" }),
    line("Tank's sensor", "room", before, past.tank_c),
    line("Expected", "room", ahead, plan.tank_c, { dash: "dash" }),
  ];
}

const power = ({ past, plan, estimate }) => [
  line(powerName(estimate.rough), "power", pastTimes(past), past.power_kw, { shape: "vh" }),
  line("Planned", "power", planTimes(plan, plan.power_kw), plan.power_kw, { dash: "dash" }),
];
