// What a chart is given: values over time, which is in milliseconds.

export const planTimes = (plan, values = []) =>
  values.map((_, slot) => Date.parse(plan.time) + 1000 * plan.step_s * slot);
export const pastTimes = (past) => past.time.map(Date.parse);

/** `shape` is "hv" for a value that holds from its time on, and "vh" for one that held until then. */
export const line = (name, tint, times, values = [], { shape = "linear", dash = "solid" } = {}) =>
  ({ name, tint, times, values, shape, dash });

export const band = (name, tint, times, lows = [], values = []) =>
  ({ name, tint, times, lows, values, shape: "hv" });

/** The index of the value for the slot that starts at this time, or -1. */
export function indexAt({ times, shape }, time, stepMs) {
  if (shape === "linear") return times.indexOf(time);
  if (shape === "vh") return time < times[0] - stepMs ? -1 : times.findIndex((each) => each > time);
  return time >= times.at(-1) + stepMs ? -1 : times.findLastIndex((each) => each <= time);
}

/** A value that holds for a slot gets a point at its open end too, or it would be drawn a slot short. */
export function points({ times, shape }, values, stepMs) {
  const found = values.flatMap((value, n) => {
    const own = [times[n], value];
    if (value != null && shape === "hv" && values[n + 1] == null) return [own, [times[n + 1] ?? times[n] + stepMs, value]];
    if (value != null && shape === "vh" && values[n - 1] == null) return [[times[n - 1] ?? times[n] - stepMs, value], own];
    return [own];
  });
  return { x: found.map(([time]) => time), y: found.map(([, value]) => value) };
}
