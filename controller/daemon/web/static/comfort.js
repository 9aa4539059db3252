// The controls for a home's comfort band and for opting out.
import { post } from "./api.js";
import { degrees, difference, unit, worded } from "./degrees.js";
import { button, form, Reply, temperatureField } from "./forms.js";
import { card, element, figure } from "./parts.js";
import { failure } from "./words.js";

const ENDS = { comfort_min_c: "Lowest", comfort_max_c: "Highest" };
const NARROWEST_K = 0.5;

export class Comfort {
  constructor(ensemble, onChange) {
    Object.assign(this, { ensemble, onChange, reply: new Reply() });
    this.fields = element("div", { className: "fields" });
    this.legend = element("legend");
    this.moves = element("span", {}, " The thermostat's own programme moves the range up and down with it.");
    this.band = form(() => this.save(), element("fieldset", {}, this.legend, this.fields,
      element("small", {}, "heatflock keeps the room between these two. A wider range saves more.", this.moves),
      element("div", { className: "buttons" }, element("button", { className: "main" }, "Save the range"),
        button("Back to the first range", () => this.send({ comfort_min_c: null, comfort_max_c: null })))));
    this.steers = element("input", { type: "checkbox", onchange: () => this.send({ opt_out: !this.steers.checked }) });
    this.node = card(element("h2", {}, "Your wishes"), this.band,
      element("label", { className: "check" }, this.steers, "Let heatflock steer this home"), this.reply.node);
    Object.assign(this.node, { id: "wishes", hidden: true });
  }

  show(name, wishes, home) {
    const isNews = Object.keys(ENDS).some((key) => wishes[key] !== this.wishes?.[key]);
    Object.assign(this, { name, wishes });
    this.node.hidden = !wishes.controls;
    this.band.hidden = Boolean(home.tank_only);
    this.legend.textContent = wishes.cooling_max_c == null ? "Comfort range" : "Comfort range while heating";
    this.moves.hidden = !home.programme;
    this.steers.checked = !wishes.opt_out;
    // A new slot must not undo what is being typed.
    if (isNews) this.reset();
  }

  reset() {
    const focused = this.ends?.findIndex(({ input }) => input === document.activeElement);
    this.ends = Object.entries(ENDS).map(([key, label]) => temperatureField(label, this.wishes[key], [5, 30]));
    this.fields.replaceChildren(...this.ends.map((each) => each.node));
    this.ends[focused]?.input.focus();
  }

  async save() {
    const [lowC, highC] = this.ends.map((each) => each.read());
    if (highC - lowC < NARROWEST_K) {
      return this.reply.say(`The highest must be at least ${figure(difference(NARROWEST_K), 1, unit())} above the lowest.`, "bad");
    }
    await this.send({ comfort_min_c: lowC, comfort_max_c: highC });
  }

  async send(wished) {
    this.reply.say("");
    try {
      this.wishes = await post(wished, "ensembles", this.ensemble, "wishes", { building: this.name });
      const { comfort_min_c: lowC, comfort_max_c: highC, opt_out: out } = this.wishes;
      if ("opt_out" in wished) this.reply.say(out ? "heatflock will leave this home to its own thermostat, also during bookings." : "heatflock will steer this home again.");
      else this.reply.say(`The room is now kept between ${degrees(lowC, 1, "")} and ${degrees(highC, 1)}.`);
      this.reset();
    } catch (error) {
      this.reply.say(worded(failure(error)), "bad");
    }
    this.steers.checked = !this.wishes.opt_out;
    await this.onChange();
  }
}
