// Times, in the home's own zone. Where none is configured, the browser's stands in.

export const [MINUTE_MS, HOUR_MS, DAY_MS] = [6e4, 36e5, 864e5];
const DIGITS = { year: "numeric", month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const HOUR = { hour: new Intl.DateTimeFormat(undefined, { hour: "numeric" }).resolvedOptions().hour12 ? "numeric" : "2-digit", minute: "2-digit" };
let timeZone, formats = new Map();

export function useZone(name) {
  if ((name ?? undefined) !== timeZone) [timeZone, formats] = [name ?? undefined, new Map()];
}

function format(shape, locale) {
  const key = JSON.stringify([shape, locale]);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat(locale, { ...shape, timeZone }));
  return formats.get(key);
}

export const zone = () => format(HOUR).resolvedOptions().timeZone.replaceAll("_", " ");
export const hour = (time) => format(HOUR).format(new Date(time));
export const weekday = (time) => format({ weekday: "short" }).format(new Date(time));
export const day = (time) => format({ day: "numeric", month: "short" }).format(new Date(time));
export const clock = (time) => format({ weekday: "short", ...HOUR }).format(new Date(time));
export const dated = (time) => format({ weekday: "short", day: "numeric", month: "short", ...HOUR }).format(new Date(time));

/** What the home's clock shows at a moment, counted as if that were UTC. */
export function onTheWall(ms) {
  const parts = Object.fromEntries(format(DIGITS, "en").formatToParts(ms).map(({ type, value }) => [type, Number(value)]));
  return Date.UTC(parts.year, parts.month - 1, parts.day, parts.hour, parts.minute);
}

/** The first moment at which the clock shows this. There is none in the hour that spring skips. */
export function moment(wallMs) {
  const guesses = [wallMs - DAY_MS, wallMs + DAY_MS].map((near) => wallMs - (onTheWall(near) - near));
  return guesses.find((ms) => onTheWall(ms) === wallMs);
}

/** So many hours after the midnight with which this moment's day began. */
export function atHour(ms, hours) {
  const wallMs = Math.floor(onTheWall(ms) / DAY_MS) * DAY_MS + hours * HOUR_MS;
  return moment(wallMs) ?? moment(wallMs + HOUR_MS);
}

export function ago(seconds) {
  const [unit, size] = seconds < 7200 ? ["minutes", 60] : seconds < 172800 ? ["hours", 3600] : ["days", 86400];
  return `${Math.round(seconds / size)} ${unit} ago`;
}
