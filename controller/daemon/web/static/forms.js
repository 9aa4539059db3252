// Fields, in the home's own time and unit.
import { celsius, converted, unit } from "./degrees.js";
import { element } from "./parts.js";
import { moment, onTheWall } from "./times.js";

/** `read` gives back the very value that was given, while the field is untouched. */
function field(label, given, properties, parse) {
  const input = element("input", { required: true, ...properties });
  const shown = input.value;
  return { input, node: element("label", {}, label, input), read: () => (input.value === shown ? given : parse(input.value)) };
}

/** It reads as undefined in the hour that spring skips. */
export const timeField = (label, ms) =>
  field(label, ms, { type: "datetime-local", max: "2199-01-01T00:00", value: new Date(onTheWall(ms)).toISOString().slice(0, 16) },
    (text) => moment(Date.parse(`${text}Z`)));

export function temperatureField(label, valueC, [leastC, mostC]) {
  const [value, min, max] = [valueC, Math.min(leastC, valueC), Math.max(mostC, valueC)].map((each) => Number(converted(each).toFixed(1)));
  return field(`${label}, ${unit()}`, valueC, { type: "number", inputMode: "decimal", step: "any", min, max, value }, (text) => celsius(Number(text)));
}

export const button = (text, onclick, more) => element("button", { type: "button", onclick, ...more }, text);

/** A second press does nothing while the first is under way. */
export function form(onsubmit, ...children) {
  const node = element("form", {}, ...children);
  node.onsubmit = (event) => {
    event.preventDefault();
    if (node.ariaBusy) return;
    node.ariaBusy = "true";
    onsubmit().finally(() => { node.ariaBusy = null; });
  };
  return node;
}

/** Where the answer to a request appears, and is read out. */
export class Reply {
  node = element("p", { role: "status", className: "reply" });

  say(text, kind = "good") {
    Object.assign(this.node, { textContent: text, className: `reply ${kind}` });
  }
}
