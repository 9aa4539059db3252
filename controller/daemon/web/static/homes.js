// An ensemble's homes, worst first, with a search.
import { degrees, setpoint, worded } from "./degrees.js";
import { amount, card, counted, element, figure, get, link, table, tableRow } from "./parts.js";

const COLUMNS = [["Home"], ["Room", "room"], ["Setpoint"], ["Power", "wide"], ["Tank", "wide tank"], ["Doing"], ["Saving", "wide"]];

export class HomeList {
  constructor(ensemble, onError) {
    Object.assign(this, { ensemble, offset: 0, asked: 0 });
    const turn = (pages) => {
      this.offset = pages ? this.offset + pages * this.pageSize : 0;
      this.show().catch(onError);
    };
    let typing;
    this.search = element("input", {
      type: "search", placeholder: "Search by name", ariaLabel: "Search the homes by name",
      oninput: () => { clearTimeout(typing); typing = setTimeout(turn, 200, 0); },
    });
    this.back = element("button", { type: "button", onclick: () => turn(-1) }, "Previous");
    this.next = element("button", { type: "button", onclick: () => turn(1) }, "Next");
    this.rows = element("tbody");
    this.count = element("small");
    this.pager = element("span", {}, this.back, " ", this.next);
    this.node = card(
      element("div", { className: "bar" }, element("h2", {}, "Homes, worst first"), this.search),
      table(COLUMNS, this.rows),
      element("div", { className: "bar" }, this.count, this.pager),
    );
  }

  async show(currency = this.currency, observing = this.observing) {
    Object.assign(this, { currency, observing });
    const query = new URLSearchParams({ search: this.search.value, offset: this.offset });
    const asked = ++this.asked;
    const { matches, page_size, buildings } = await get("ensembles", this.ensemble, "buildings", query);
    if (asked !== this.asked) return; // a later search has overtaken this one
    const last = this.offset + buildings.length;
    const rough = buildings.some((home) => home.estimate.rough) ? " ≈ marks a rough figure, for want of a meter." : "";
    this.pageSize = page_size;
    this.rows.replaceChildren(...buildings.map((home) => this.row(home)));
    this.count.textContent = matches
      ? `${figure(this.offset + 1, 0)} to ${figure(last, 0)} of ${counted(matches, "home")}. Homes that are too cold or too warm come first, then faults, then the smallest savings.${rough}`
      : "No home has that in its name.";
    this.back.disabled = !this.offset;
    this.next.disabled = last >= matches;
    this.pager.hidden = this.back.disabled && this.next.disabled;
  }

  row(home) {
    const main = (home.tank_only && home.hot_water) || home;
    const told = [main, home.hot_water].find((each) => each?.fault) ?? main;
    const doing = told.reason === "plan" ? told.mode : told.reason.replaceAll("_", " ");
    const [problem] = home.problems;
    const state = problem?.name.replaceAll("_", " ") ?? (told !== main ? `tank ${doing}` : home.cools ? `cooling, ${doing.replace("no heating", "idle")}` : doing);
    const saving = this.observing ? home.estimate.potential_saving : home.estimate.saving;
    const cells = [
      element("a", { href: link(this.ensemble, home.name) }, home.name),
      element("span", { className: home.cold || home.warm ? "bad" : "" }, degrees(home.indoor_c, 1)),
      setpoint(home.tank_only ? home.hot_water?.setpoint_c : home.setpoint_c),
      amount(home.power_kw, 1, "kW", home.estimate.rough),
      degrees(home.tank_c, 0),
      element("span", { className: problem || told.fault ? "bad" : "", title: problem?.detail ?? worded(told.why) }, state),
      amount(saving, 2, this.currency, home.estimate.rough),
    ];
    return tableRow(COLUMNS, cells);
  }
}
