// A home's bookings, and the form that makes or changes one.
import { post } from "./api.js";
import { degrees, worded } from "./degrees.js";
import { button, form, Reply, temperatureField, timeField } from "./forms.js";
import { card, element, fill } from "./parts.js";
import { atHour, dated, HOUR_MS, zone } from "./times.js";
import { failure } from "./words.js";

const AWAY_K = 5, GUESTS_K = 1.5, BATH_C = 52, HOT_WATER_H = 2;
const WISHES = {
  comfort_min_c: ["at least", [5, 30]],
  comfort_max_c: ["at most", [5, 30]],
  tank_min_c: ["water at least", [30, 65]],
};
const KINDS = {
  holiday: { name: "Holiday", times: ["Leaving", "Back"], comfort_min_c: "Let it cool down to", comfort_max_c: "Let it warm up to" },
  warmer: { name: "Warmer", times: ["From", "Until"], comfort_min_c: "At least", comfort_max_c: "At most" },
  cooler: { name: "Cooler", times: ["From", "Until"], comfort_min_c: "At least", comfort_max_c: "At most" },
  water: { name: "Hot water", times: ["Hot by", "Keep it hot until"], comfort_min_c: "Room at least", comfort_max_c: "Room at most" },
};

const named = (kind) => `${kind}-${Date.now().toString(36)}`;
const stamp = (ms) => new Date(ms).toISOString();

export class Bookings {
  constructor(ensemble, onChange) {
    Object.assign(this, { ensemble, onChange, reply: new Reply() });
    this.title = element("h2", { tabIndex: -1 }, "Bookings");
    this.list = element("ul", { className: "rows" });
    this.offers = element("div", { className: "buttons offers" });
    this.editor = element("div");
    this.node = card(this.title, this.list, this.offers, this.editor, this.reply.node);
    Object.assign(this.node, { id: "bookings", hidden: true });
  }

  /** `home` is as the last slot left it, and `now` gives the daemon's time. */
  show(name, wishes, home, now) {
    Object.assign(this, { name, wishes, home, now });
    this.node.hidden = !wishes.controls && !wishes.bookings.length;
    fill(this.list, ...wishes.bookings.map((each) => this.row(each)));
    const offer = (text, kind) => button(text, () => this.edit(kind, this.proposal(kind)));
    const hasTank = wishes.tank_normal_c != null && home.hot_water;
    fill(this.offers, ...(wishes.controls ? [
      offer("Book a holiday", "holiday"),
      !home.tank_only && (home.cools ? offer("Cooler for a while", "cooler") : offer("Warmer for a while", "warmer")),
      hasTank && offer("Hot water by a time", "water"),
      hasTank && button("Hot water now", () => this.hotWaterNow()),
    ] : []));
  }

  kindOf({ comfort_min_c: low, comfort_max_c: high, tank_min_c: tank }) {
    if (tank != null) return "water";
    const ownHigh = this.wishes.cooling_max_c ?? this.wishes.comfort_max_c;
    if (low != null) return low < this.wishes.comfort_min_c ? "holiday" : "warmer";
    return high > ownHigh ? "holiday" : "cooler";
  }

  row(booking) {
    const kind = this.kindOf(booking);
    const when = `${dated(booking.start)} to ${dated(booking.end)}`;
    const wanted = Object.keys(WISHES).filter((key) => key in booking && (key === "tank_min_c" || !this.home.tank_only))
      .map((key) => `${WISHES[key][0]} ${degrees(booking[key], 1)}`);
    // A row that has not changed is kept with its buttons, so these look the booking up anew.
    const newest = () => this.wishes.bookings.find(({ id }) => id === booking.id);
    const action = (text, act) => button(text, act, { ariaLabel: `${text}: ${KINDS[kind].name}, ${when}`, name: `${text} ${booking.id}` });
    return element("li", {},
      element("span", {}, element("strong", {}, KINDS[kind].name), ` ${[when, ...wanted].join(", ")}`),
      this.wishes.controls && element("span", { className: "buttons" },
        action("Change", () => this.edit(kind, { ...newest(), start: Date.parse(newest().start), end: Date.parse(newest().end) }, true)),
        action("Cancel", () => this.cancel(booking.id))));
  }

  proposal(kind) {
    const { comfort_min_c: low, cooling_max_c: high, tank_normal_c: tank } = this.wishes;
    const now = this.now();
    const next = (hours) => [hours, hours + 24].map((each) => atHour(now, each)).find((ms) => ms > now + HOUR_MS) ?? atHour(now, hours + 48);
    const room = (byK) => (this.home.cools ? { comfort_max_c: high - byK } : { comfort_min_c: Math.max(low + byK, 5) });
    const proposals = {
      holiday: () => ({ start: atHour(now, 24 + 9), end: atHour(now, 8 * 24 + 18), ...room(-AWAY_K) }),
      water: () => ({ start: next(19), end: next(19) + HOUR_MS, tank_min_c: Math.max(tank, BATH_C) }),
      other: () => ({ start: next(18), end: next(18) + 5 * HOUR_MS, ...room(GUESTS_K) }),
    };
    return { id: named(kind), ...(proposals[kind] ?? proposals.other)() };
  }

  edit(kind, booking, exists = false) {
    const words = KINDS[kind];
    const opener = document.activeElement;
    const [start, end] = [booking.start, booking.end].map((ms, n) => timeField(words.times[n], ms));
    const keys = Object.keys(WISHES).filter((key) => key in booking);
    const wanted = keys.map((key) => temperatureField(words[key] ?? "Water at least", booking[key], WISHES[key][1]));
    const close = () => {
      this.editor.replaceChildren();
      (opener.isConnected ? opener : this.title).focus();
    };
    const submit = async () => {
      const [from, to] = [start.read(), end.read()];
      const [field, fault] = [
        [start, from == null && "The clocks go forward then, so that time does not exist."],
        [end, to == null && "The clocks go forward then, so that time does not exist."],
        [end, to <= from && `“${words.times[1]}” must be later than “${words.times[0]}”.`],
        [end, to <= this.now() && "That time is already over."],
      ].find(([, text]) => text) ?? [];
      if (fault) {
        field.input.focus();
        return this.reply.say(fault, "bad");
      }
      const values = Object.fromEntries(keys.map((key, n) => [key, wanted[n].read()]));
      if (await this.send({ id: booking.id, start: stamp(from), end: stamp(to), ...values }, to)) close();
    };
    // A water heater alone rests during a holiday, whatever is booked for its room.
    const shown = wanted.filter((_, n) => keys[n] === "tank_min_c" || !this.home.tank_only);
    const node = form(submit, element("fieldset", {}, element("legend", {}, words.name),
      element("div", { className: "fields" }, ...[start, end, ...shown].map((each) => each.node)),
      element("small", {}, `Times are those of ${zone()}.${kind === "holiday" ? " All is as usual again by the time that you are back." : ""}`),
      element("div", { className: "buttons" }, element("button", { className: "main" }, exists ? "Save" : "Book"), button("Close", close))));
    node.onkeydown = ({ key }) => { if (key === "Escape") close(); };
    this.reply.say("");
    this.editor.replaceChildren(node);
    start.input.focus();
  }

  hotWaterNow() {
    const end = this.now() + HOT_WATER_H * HOUR_MS;
    return this.send({ id: "water-now", end: stamp(end), tank_min_c: this.proposal("water").tank_min_c });
  }

  async cancel(id) {
    if (!await this.send({ id })) return;
    this.editor.replaceChildren();
    this.title.focus();
  }

  /** Returns whether it was taken. The charts then reach as far as `until`. */
  async send(message, until) {
    this.reply.say("");
    try {
      const { result, why } = await post(message, "ensembles", this.ensemble, "booking", { building: this.name });
      this.reply.say(worded(why), result === "unmet" ? "warn" : "good");
    } catch (error) {
      this.reply.say(worded(failure(error)), "bad");
      return false;
    }
    await this.onChange(until);
    return true;
  }
}
