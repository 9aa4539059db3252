// Follows the daemon's status, and shows the view that the address names.
import { useUnit, worded } from "./degrees.js";
import { element, get, link, notice } from "./parts.js";
import { EnsembleView, HomeView } from "./views.js";

const POLL_MS = 2000;
const byId = (id) => document.getElementById(id);
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const darkWanted = matchMedia("(prefers-color-scheme: dark)");

let status, view, trouble;
const shown = { route: null, slot: null, notices: null };

const reports = () => ({ ...status.ensembles, ...status.groups });

function route() {
  let [ensemble, home] = [];
  try {
    [ensemble, home] = location.hash.slice(2).split("/").map(decodeURIComponent);
  } catch {
    // A mangled address leads to the first ensemble.
  }
  const names = Object.keys(reports());
  return names.includes(ensemble) ? [ensemble, home] : [names[0]];
}

function showState(answers) {
  const fine = answers && status.state === "ok";
  const mode = answers && status.observe_only ? ", observing" : "";
  const state = answers ? status.state.replaceAll("_", " ") : "no answer";
  Object.assign(byId("state"), { textContent: state + mode, className: `pill ${fine ? "good" : "bad"}` });
  document.body.classList.toggle("stale", !answers);

  const notices = answers ? status.problems.map(({ name, ensemble, detail, remedy }) =>
    ["bad", sentence(worded(detail)), `${remedy} (${[name, ensemble].filter(Boolean).join(", in ")})`])
    : [["bad", "The daemon does not answer", "What is shown may be old. If it has stopped, the homes return to their own setpoints."]];
  if (answers && trouble) notices.push(["warn", "This view could not be loaded", trouble]);
  if (mode) notices.push(["warn", "Observing only", "No command is sent. To let it steer, set observe_only = false in its configuration file, and restart or reload it."]);
  if (shown.notices !== (shown.notices = JSON.stringify(notices))) {
    byId("notices").replaceChildren(...notices.map((each) => notice(...each)));
  }
}

function complain(error) {
  trouble = `${sentence(error.message)}.`;
  if (error.status !== 404) shown.slot = null;
}

function open(ensemble, home) {
  view?.close();
  view = home ? new HomeView(ensemble, home) : new EnsembleView(ensemble, complain);
  byId("view").replaceChildren(view.node);
  const names = Object.keys(reports());
  const tabs = names.map((name) => element("a", { href: link(name), ariaCurrent: name === ensemble ? "page" : null }, name));
  byId("ensembles").replaceChildren(...(names.length > 1 ? tabs : []));
  document.title = `${home || ensemble} · heatflock`;
  scrollTo(0, 0);
}

async function refresh() {
  const [ensemble, home] = route();
  if (shown.route !== (shown.route = link(ensemble, home ?? ""))) open(ensemble, home);
  const slot = [shown.route, status.run, status.slots, status.amendments, status.observe_only, document.documentElement.dataset.theme].join();
  if (shown.slot !== (shown.slot = slot)) {
    await view.show(reports()[ensemble], status.observe_only, status).then(() => { trouble = null; }, complain);
  }
}

async function poll() {
  const answer = await get("status").catch(() => null);
  if (answer?.online) {
    status = answer;
    useUnit(status.temperature_unit);
    byId("version").textContent = [`heatflock ${status.version}`, ...status.credits, ""].join(". ");
    showState(true);
    await refresh();
  }
  showState(Boolean(answer?.online));
}

function applyTheme() {
  const theme = localStorage.getItem("theme") ?? (darkWanted.matches ? "dark" : "light");
  document.documentElement.dataset.theme = theme;
  if (status) refresh();
}

byId("theme").onclick = () => {
  const theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  // Back at the system's theme, the page follows the system again.
  if ((theme === "dark") === darkWanted.matches) localStorage.removeItem("theme");
  else localStorage.setItem("theme", theme);
  applyTheme();
};
darkWanted.onchange = applyTheme;
window.onhashchange = () => status && refresh();
applyTheme();

for (;;) {
  if (!document.hidden || !status) await poll();
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
