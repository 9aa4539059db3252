// The daemon's codes, in a householder's words.

const NORMAL = "The heating runs on its own thermostat";
const GOES_ON = "The heating is not affected.";

/** A short name, and what it means for those who live there. */
const PROBLEMS = {
  storage: ["cannot save", `${GOES_ON} Free some space on the machine that runs heatflock, or a restart will lose what is new.`],
  error: ["fault in heatflock", `${NORMAL} until this has passed.`],
  solver: ["no plan", `${NORMAL} until heatflock can plan again.`],
  clock: ["clock was changed", `${NORMAL} for a short while.`],
  no_power: ["unit is off", "Look at the unit's fuse and its display."],
  cold: ["too cold", "heatflock does not turn it down. Look at the unit, the radiator valves and the windows."],
  warm: ["too warm", "heatflock does not hold its cooling back. Look at the unit, its filter, the shades and the windows."],
  booking: ["booking is late", "It gets all the heat that it can take. Book for later, or for less."],
  conflict: ["running twice", "Two copies of heatflock look after the same homes. One of them waits."],
  overload: ["too many readings", "Some readings are skipped until heatflock has caught up."],
  limit: ["over a power limit", "Comfort comes first, so nobody is left cold for it."],
  broker: ["no connection", `heatflock cannot reach the devices. ${NORMAL} once its last setting has run out.`],
  unknown_limit: ["stray power limit", "A limit was sent for homes that heatflock does not know, so nothing keeps to it."],
  openadr: ["grid operator is silent", "Power limits that came earlier still hold."],
  undelivered: ["settings not sent", `${NORMAL} where a setting did not arrive.`],
  no_prices: ["no prices", "heatflock can save nothing until it has prices again. Comfort is not affected."],
  model: ["cannot foresee", `${NORMAL} until heatflock can foresee how it behaves.`],
  loss: ["no saving", `${NORMAL} for a while.`],
  stale: ["silent", `${NORMAL}. Look at the sensor's battery and its connection.`],
  frozen: ["sensor is stuck", `${NORMAL} until the reading moves. Look at the sensor's battery.`],
  suspect: ["odd readings", `${NORMAL}. Look at the room sensor and the meter.`],
  hot_water: ["hot water", "The tank runs on its own thermostat. Look at its sensor and its connection."],
  no_hot_water: ["tank not set up", "The tank runs on its own thermostat until it is set up in heatflock."],
  hygiene: ["disinfection is due", "heatflock does not turn the tank down. Switch on the unit's own weekly cycle against legionella."],
  overheated: ["overheated", "heatflock does not turn it up. Look at the thermostat."],
  overcooled: ["overcooled", "heatflock asks for no more cooling. Look at the thermostat."],
  not_following: ["ignores its settings", "Nothing is saved while that lasts. Look at the thermostat's connection."],
  reading: ["a reading is missing", "Look at the device that used to send it."],
  battery: ["battery not set up", "The saving that is shown may be too small until heatflock is told of the battery."],
  home_max: ["over its power cap", "Comfort comes first, so the cap is not kept."],
  device: ["cannot be set", `${NORMAL}. Look at the device and its connection.`],
  read_only: ["only watched", "heatflock has not been told how to set this device, so it saves nothing there."],
  programme: ["weekly programme", "The thermostat changes its setting by itself, and heatflock gives way each time. Enter the rooms' programme on the home's page, or switch the programme off."],
  outdoor: ["odd outdoor reading", "The weather forecast is used instead. See whether the sun is on the outdoor sensor."],
  size: ["odd size", "The unit draws far less than it is said to, so a usual size is assumed."],
  fetch: ["download failed", "Prices or the forecast could not be fetched. The last ones still hold, and it is tried again."],
  profile: ["setting not taken", "A setting that was sent for this home has no effect."],
  no_buildings: ["no home yet", "No thermostat or meter has reported."],
  influx: ["history is delayed", `${GOES_ON} Its history is kept until the database is back.`],
  influx_refused: ["history has gaps", `${GOES_ON} The database has refused some of its history.`],
  spool_full: ["history was lost", `${GOES_ON} The database has been away for too long.`],
  web: ["page is disturbed", GOES_ON],
  state_damaged: ["damaged file", "heatflock may have to learn some things again."],
  config: ["settings not taken", "The earlier settings still hold."],
};

const MODES = { coast: "saving", normal: "as usual", boost: "storing" };
const REASONS = {
  comfort: "keeping comfort", opt_out: "opted out", released: "not steered", limit: "holding back",
  holdout: "for comparison", manual: "set by hand", no_gain: "as usual", no_heating: "idle",
  legionella: "disinfecting", stagger: "waiting its turn", hygiene: "keeping it safe", booking: "as booked", fault: "has a fault",
};

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const problemName = (code) => PROBLEMS[code]?.[0] ?? code.replaceAll("_", " ");
export const advice = (code) => PROBLEMS[code]?.[1];
export const doing = ({ mode, reason }) => REASONS[reason] ?? PROBLEMS[reason]?.[0] ?? MODES[mode];

const KEYS = {
  comfort_min_c: "the lowest temperature", comfort_max_c: "the highest temperature", tank_min_c: "the water's temperature",
  normal_c: "the usual setting", setpoint_min_c: "the lowest setting", setpoint_max_c: "the highest setting",
};

/** Why a request failed. */
export function failure({ status, message }) {
  if (!status) return "heatflock does not answer, so this may not have been done.";
  if (status === 401) return "heatflock asks for its password. Load the page again.";
  return `${sentence(message.replace(/\w+_c\b/g, (key) => KEYS[key] ?? key))}.`;
}
