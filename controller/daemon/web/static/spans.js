// The stretch of time that all charts show, and the marks along it.
import { atHour, day, DAY_MS, hour, HOUR_MS, moment, onTheWall, weekday } from "./times.js";

const MARK_PX = 62;
const HOURS_BETWEEN_MARKS = [1, 2, 3, 6, 12, 24, 48, 96, 168, 336, 672, 1344];

export const SPANS = {
  plan: ["Last day and plan", ({ now, stepMs }) => [now - Math.min(96 * stepMs, DAY_MS), now + 144 * stepMs]],
  past: ["Last 24 hours", ({ now }) => [now - DAY_MS, now + HOUR_MS]],
  soon: ["Next 12 hours", ({ now }) => [now - HOUR_MS, now + 12 * HOUR_MS]],
  night: ["Tonight", ({ now }) => [18, 32].map((hours) => atHour(now - 6 * HOUR_MS, hours))],
  tomorrow: ["Tomorrow", ({ now }) => [24, 48].map((hours) => atHour(now, hours))],
  booked: ["All bookings", ({ now }) => [now - 6 * HOUR_MS, span.bookedUntil + (span.bookedUntil - now) / 10]],
};

export const span = {
  chosen: "plan",
  bookedUntil: 0,
  charts: new Set(),
  choose(key) {
    this.chosen = key;
    this.charts.forEach((chart) => chart.redraw());
  },
  offered: () => Object.keys(SPANS).filter((key) => key !== "booked" || span.bookedUntil),
  of(frame) {
    if (!this.offered().includes(this.chosen)) this.chosen = "plan";
    return SPANS[this.chosen][1](frame).map((ms) => frame.now + Math.round((ms - frame.now) / frame.stepMs) * frame.stepMs);
  },
};

/** The axis counts real time, and only its marks follow the clock. So no line doubles back in autumn. */
export function marks([from, to], widthPx) {
  const leastH = (to - from) / HOUR_MS / Math.max(widthPx / MARK_PX, 2);
  const everyMs = HOUR_MS * (HOURS_BETWEEN_MARKS.find((hours) => hours >= leastH) ?? 24 * Math.ceil(leastH / 24));
  const tickvals = [];
  for (let wall = Math.ceil(onTheWall(from) / everyMs) * everyMs; wall <= onTheWall(to); wall += everyMs) tickvals.push(moment(wall));
  const shown = tickvals.filter(Boolean);
  const below = (ms, n) => (n && weekday(ms) === weekday(shown[n - 1]) && everyMs < DAY_MS ? "" : `<br>${weekday(ms)}`);
  return { tickvals: shown, ticktext: shown.map((ms, n) => (everyMs < DAY_MS ? hour(ms) : day(ms)) + below(ms, n)) };
}
