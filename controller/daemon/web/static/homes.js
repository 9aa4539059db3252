// An ensemble's homes, with those that need a person first. The address keeps the search and the page.
import { address, get, link } from "./api.js";
import { degrees, setpoint, worded } from "./degrees.js";
import { button } from "./forms.js";
import { amount, card, counted, element, figure, fill, isSilent, table, tableRow } from "./parts.js";
import { ago } from "./times.js";
import { doing, problemName } from "./words.js";

const COLUMNS = [["Home"], ["Room", "room"], ["Setting", "wide"], ["Power", "wide"], ["Tank", "wide tank"], ["Doing", "wraps"], ["Saving"]];

export class HomeList {
  constructor(ensemble, onError) {
    const { query } = address();
    Object.assign(this, { ensemble, page: Math.max(parseInt(query.get("page")) || 1, 1), pages: 1, pageSize: 50, asked: 0 });
    const turn = (page) => {
      this.page = Math.min(Math.max(page, 1), this.pages);
      this.show().catch(onError);
    };
    let typing;
    this.search = element("input", {
      type: "search", placeholder: "Search by name", ariaLabel: "Search the homes by name", value: query.get("search") ?? "",
      oninput: () => { clearTimeout(typing); typing = setTimeout(turn, 200, 1); },
    });
    this.back = button("Previous", () => turn(this.page - 1));
    this.next = button("Next", () => turn(this.page + 1));
    this.rows = element("tbody");
    this.count = element("small", { role: "status" });
    this.pager = element("span", { className: "buttons" }, this.back, this.next);
    this.table = table(COLUMNS, this.rows);
    this.node = card(
      element("div", { className: "bar" }, element("h2", {}, "Homes"), this.search),
      this.table,
      element("div", { className: "bar" }, this.count, this.pager),
    );
    this.node.id = "homes";
  }

  async show(given = this.given) {
    this.given = given;
    const [search, offset, asked] = [this.search.value.trim(), Math.min(this.page - 1, 1e6) * this.pageSize, ++this.asked];
    const { matches, page_size, buildings } = await get("ensembles", this.ensemble, "buildings", { search, offset });
    if (asked !== this.asked || !this.node.isConnected) return; // it has been overtaken
    Object.assign(this, { pageSize: page_size, pages: Math.max(Math.ceil(matches / page_size), 1) });
    if (this.page > this.pages) {
      this.page = this.pages;
      return this.show();
    }
    this.remember(search);
    const rough = buildings.some((home) => home.estimate.rough) ? " ≈ marks a rough figure, for want of a meter." : "";
    this.table.tHead.rows[0].cells[2].textContent = given.observing ? "Would choose" : "Setting";
    fill(this.rows, ...buildings.map((home) => this.row(home)));
    fill(this.count, matches
      ? `${figure(offset + 1, 0)} to ${figure(offset + buildings.length, 0)} of ${counted(matches, "home")}. Those with a fault come first, then those too cold or too warm, then those that save least.${rough}`
      : "No home has that in its name.");
    // A button that is really disabled would drop the focus.
    this.back.ariaDisabled = this.page === 1;
    this.next.ariaDisabled = this.page === this.pages;
    this.pager.hidden = this.pages === 1;
  }

  remember(search) {
    const query = new URLSearchParams(Object.entries({ search, page: this.page > 1 && this.page }).filter(([, value]) => value));
    if (`${query}` === `${address().query}`) return;
    history.replaceState(history.state, "", `${link(this.ensemble)}${query.size ? `?${query}` : ""}`);
  }

  row(home) {
    const { currency, observing, stepS } = this.given;
    const main = (home.tank_only && home.hot_water) || home;
    const told = [main, home.hot_water].find((each) => each?.fault) ?? main;
    const [problem] = home.problems;
    const silent = isSilent(home.age_s, stepS);
    const now = home.cold || home.warm ? problemName(home.cold ? "cold" : "warm") : `${told === main ? "" : "tank: "}${doing(told)}`;
    const state = problem ? problemName(problem.name) : `${home.cools ? "cooling, " : ""}${now}`;
    const reading = (valueC, digits, className = "") => element("span", { className: silent ? "faint" : className }, degrees(valueC, digits),
      silent && valueC != null && element("small", {}, ago(home.age_s)));
    const cells = [
      element("a", { href: link(this.ensemble, home.name) }, home.name),
      reading(home.indoor_c, 1, home.cold || home.warm ? "bad" : ""),
      setpoint(home.tank_only ? home.hot_water?.setpoint_c : home.setpoint_c),
      amount(silent ? null : home.power_kw, 1, "kW", home.estimate.rough),
      reading(home.tank_c, 0),
      element("span", { className: problem || told.fault ? "bad" : "", title: problem?.detail ?? worded(told.why) }, state),
      amount(observing ? home.estimate.potential_saving : home.estimate.saving, 2, currency, home.estimate.rough),
    ];
    return tableRow(COLUMNS, cells);
  }
}
