// The daemon speaks °C. These show its temperatures in the unit that it is configured to show.
import { figure } from "./parts.js";

const F_PER_K = 1.8;
let fahrenheit = false;

export function useUnit(letter) {
  fahrenheit = letter === "F";
}

export const unit = () => (fahrenheit ? "°F" : "°C");
export const difference = (kelvin) => (fahrenheit && kelvin != null ? F_PER_K * kelvin : kelvin);
export const converted = (celsius) => (fahrenheit && celsius != null ? F_PER_K * celsius + 32 : celsius);

export const celsius = (shown) => (fahrenheit ? Number(((shown - 32) / F_PER_K).toFixed(2)) : shown);

export const degrees = (celsius, digits, named = unit()) => figure(converted(celsius), digits, named);
export const degreeHours = (kh, digits) => figure(difference(kh), digits, fahrenheit ? "°F·h" : "°C·h");

/** A setpoint in °C may lie between tenths. */
export const setpoint = (celsius, named) =>
  degrees(celsius, !fahrenheit && Math.round(100 * celsius) % 10 ? 2 : 1, named);

/** One of the daemon's sentences. */
export function worded(text) {
  if (!fahrenheit) return text;
  return text
    .replace(/(?<![\w.])(-?\d+(?:\.\d+)?) °C/g, (_, value) => `${Number(converted(Number(value)).toFixed(1))} °F`)
    .replace("a degree in", `${F_PER_K} °F in`);
}
