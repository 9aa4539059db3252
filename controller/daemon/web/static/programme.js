// The thermostat's own weekly programme, and the form that corrects it.
import { post } from "./api.js";
import { setpoint, worded } from "./degrees.js";
import { button, form, Reply, temperatureField } from "./forms.js";
import { card, element, fill } from "./parts.js";
import { failure, sentence } from "./words.js";

const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const SETS = { [DAYS]: "Every day", [DAYS.slice(0, 5)]: "Weekdays", [DAYS.slice(5)]: "Weekends" };
const FIRST_STEPS = [{ days: DAYS, start: "06:00", setpoint_c: 20 }, { days: DAYS, start: "22:00", setpoint_c: 17 }];

export class Programme {
  constructor(ensemble, onChange) {
    Object.assign(this, { ensemble, onChange, reply: new Reply() });
    [this.told, this.editor] = [element("div"), element("div")];
    this.opener = button("Correct the programme", () => this.edit());
    this.node = card(element("h2", {}, "The thermostat's own programme"), this.told, element("div", { className: "buttons" }, this.opener), this.editor, this.reply.node);
    Object.assign(this.node, { id: "programme", hidden: true });
  }

  show(name, wishes, home) {
    const stated = wishes.programme;
    Object.assign(this, { name, steps: stated ?? (home.programme?.stated === false ? home.programme.steps : []) });
    this.node.hidden = Boolean(home.tank_only) || !(wishes.controls || this.steps.length);
    this.opener.hidden = !wishes.controls;
    const source = stated ? (stated.length ? "As it was entered:" : "It was entered that there is none.")
      : this.steps.length ? `As heatflock has learned it${wishes.timezone ? "" : ", in UTC"}:` : "heatflock has seen none.";
    fill(this.told, element("p", {}, source), element("ul", { className: "rows" }, ...this.steps.map(({ days, start, setpoint_c: valueC }) =>
      element("li", {}, element("span", {}, `${SETS[days] ?? days.map(sentence).join(", ")} from ${start}`), element("strong", {}, setpoint(valueC))))));
  }

  edit() {
    const [rows, list] = [new Set(), element("div")];
    const add = (step) => {
      const start = element("input", { type: "time", required: true, value: step.start });
      const value = temperatureField("Setting", step.setpoint_c, [5, 30]);
      const days = DAYS.map((day) => element("input", { type: "checkbox", checked: step.days.includes(day) }));
      const read = () => ({ days: DAYS.filter((_, n) => days[n].checked), start: start.value, setpoint_c: value.read() });
      const node = element("fieldset", {}, element("legend", {}, "Step"),
        element("div", { className: "fields" }, element("label", {}, "From", start), value.node),
        element("div", { className: "buttons" }, ...days.map((box, n) => element("label", { className: "check" }, box, sentence(DAYS[n])))),
        element("div", { className: "buttons" }, button("Remove this step", () => { rows.delete(read); node.remove(); adder.focus(); })));
      rows.add(read);
      list.append(node);
      return start;
    };
    const adder = button("Add a step", () => add(FIRST_STEPS[0]).focus());
    const submit = async () => {
      const steps = [...rows].map((read) => read());
      if (steps.some(({ days }) => !days.length)) return this.reply.say("Each step needs at least one day.", "bad");
      await this.send(steps);
    };
    const [first] = (this.steps.length ? this.steps : FIRST_STEPS).map(add);
    this.editor.replaceChildren(form(submit, element("small", {}, "Enter what the thermostat is really set to. This does not change the thermostat."), list,
      element("div", { className: "buttons" }, adder, element("button", { className: "main" }, "Save the programme"),
        button("Let heatflock learn it", () => this.send(null)), button("Close", () => this.close()))));
    this.reply.say("");
    first.focus();
  }

  close() {
    this.editor.replaceChildren();
    this.opener.focus();
  }

  async send(programme) {
    try {
      await post({ programme, timezone: Intl.DateTimeFormat().resolvedOptions().timeZone }, "ensembles", this.ensemble, "programme", { building: this.name });
    } catch (error) {
      return this.reply.say(worded(failure(error)), "bad");
    }
    this.reply.say("It is saved, and counts from the next plan on.");
    this.close();
    await this.onChange();
  }
}
