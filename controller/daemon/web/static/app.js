// Follows the daemon's status, and shows the view that the address names.
import { address, get, link } from "./api.js";
import { useUnit } from "./degrees.js";
import { showNotices, showUnanswered } from "./notices.js";
import { element, fill } from "./parts.js";
import { span } from "./spans.js";
import { zone } from "./times.js";
import { EnsembleView, HomeView, UnknownView } from "./views.js";
import { failure } from "./words.js";

const POLL_MS = 2000;
const byId = (id) => document.getElementById(id);
const darkWanted = matchMedia("(prefers-color-scheme: dark)");

let status, view, trouble;
const shown = { route: null, slot: null, scrolled: false };

const reports = () => ({ ...status.ensembles, ...status.groups });

function complain(error) {
  trouble = error.status === 404 ? "There is no home of that name, or it has long been silent." : failure(error);
  if (error.status !== 404) shown.slot = null;
}

function open(ensemble, home) {
  const names = Object.keys(reports());
  const first = !view;
  view?.close();
  if (!names.includes(ensemble)) view = new UnknownView(ensemble, names);
  else view = home ? new HomeView(ensemble, home, refresh) : new EnsembleView(ensemble, refresh, complain);
  byId("view").replaceChildren(view.node);
  const tabs = names.map((name) => element("a", { href: link(name), ariaCurrent: name === ensemble ? "page" : null }, name));
  fill(byId("ensembles"), ...(names.length > 1 ? tabs : []));
  document.title = `${home || ensemble} · heatflock`;
  [trouble, shown.slot, shown.scrolled] = [null, null, false];
  if (!first) view.node.querySelector("h1").focus({ preventScroll: true });
}

async function refresh() {
  const { ensemble: named, home } = address();
  const ensemble = named || Object.keys(reports())[0];
  if (shown.route !== (shown.route = link(ensemble, home ?? ""))) open(ensemble, home);
  const own = view;
  const slot = [status.run, status.slots, status.amendments, status.observe_only, document.documentElement.dataset.theme].join();
  try {
    if (shown.slot !== (shown.slot = slot) || await own.hasNews(status)) {
      await own.show(reports()[ensemble], status);
      trouble = null;
    }
  } catch (error) {
    if (own === view) complain(error);
  }
  if (own !== view) return;
  showNotices(status, { ensemble, ...view.about }, trouble);
  byId("zone").textContent = `Times are those of ${zone()}.`;
  if (!shown.scrolled) scrollBack();
}

/** A browser would do it before the view has its height. */
function scrollBack() {
  shown.scrolled = true;
  if (history.state?.y == null && address().query.size) byId("homes")?.scrollIntoView();
  else scrollTo(0, history.state?.y ?? 0);
}

function noteScroll() {
  if (shown.scrolled) history.replaceState({ y: scrollY }, "");
}

async function poll() {
  const answer = await get("status").catch((error) => error);
  document.body.classList.toggle("stale", !answer.online);
  if (!answer.online) return showUnanswered(answer);
  status = answer;
  useUnit(status.temperature_unit);
  byId("version").textContent = [`heatflock ${status.version}`, ...status.credits, ""].join(". ");
  await refresh();
}

/** A browser may refuse its storage to a page in a frame. */
function stored(theme) {
  try {
    if (theme === null) localStorage.removeItem("theme");
    else if (theme) localStorage.setItem("theme", theme);
    return localStorage.getItem("theme");
  } catch {
    return theme;
  }
}

function applyTheme(theme) {
  document.documentElement.dataset.theme = theme ?? (darkWanted.matches ? "dark" : "light");
  span.choose(span.chosen);
  if (status) refresh();
}

byId("theme").onclick = () => {
  const theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  // Back at the system's theme, the page follows the system again.
  applyTheme(stored((theme === "dark") === darkWanted.matches ? null : theme));
};
darkWanted.onchange = () => applyTheme(stored());
applyTheme(stored());

let scrolling;
history.scrollRestoration = "manual";
addEventListener("scroll", () => { clearTimeout(scrolling); scrolling = setTimeout(noteScroll, 150); });
addEventListener("click", noteScroll);
addEventListener("hashchange", () => {
  shown.route = null;
  shown.scrolled = false;
  if (status) refresh();
});

for (;;) {
  if (!document.hidden || !status) await poll();
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
