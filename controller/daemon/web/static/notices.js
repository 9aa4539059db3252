// What needs attention: in the header, and above each view.
import { link } from "./api.js";
import { worded } from "./degrees.js";
import { counted, element, figure, fill, notice } from "./parts.js";
import { dated } from "./times.js";
import { advice, problemName, sentence } from "./words.js";

const OBSERVING = ["warn", "Only watching", "heatflock changes no setting. To let it steer, set observe_only = false in its configuration file, and restart it."];
const UNANSWERED = {
  401: ["password needed", "heatflock asks for its password", "Load the page again to give it. What is shown may be old."],
  403: ["not allowed", "heatflock does not let this address in", "The name in the address must be listed in web.hostnames. What is shown may be old."],
  other: ["no answer", "heatflock does not answer", "What is shown may be old. If it has stopped, the heating goes back to its own thermostat."],
};

/** `lines` stand before the advice. What only an installer can use is folded away. */
export function problemNotice({ name, remedy }, title, technical, ...lines) {
  const more = element("details", {}, element("summary", {}, "For the installer"),
    element("p", {}, [technical && `${sentence(worded(technical))}.`, remedy, `(${name})`].filter(Boolean).join(" ")));
  return notice("bad", worded(title), ...lines, advice(name), more);
}

/** The ensemble's entry for a problem that each home also tells of itself. */
const ailmentOf = (status, { ensemble, name, detail }) => Object.values(status.ensembles[ensemble]?.unwell ?? {})
  .find((each) => each.problem === name && detail.startsWith(`${each.what}:`));

function ofTheStatus(status, problem, home) {
  const { name, ensemble, buildings } = problem;
  const reports = { ...status.ensembles, ...status.groups };
  const ailment = ailmentOf(status, problem);
  const links = buildings.flatMap((each, n) => [n && ", ", element("a", { href: link(ensemble, each) }, each)]);
  const unnamed = (ailment?.count ?? 0) - buildings.length;
  const where = ensemble && Object.keys(reports).length > 1 && [links.length ? " in " : "In ", element("a", { href: link(ensemble) }, ensemble)];
  const whom = [...links, unnamed > 0 && ` and ${figure(unnamed, 0)} more`, ...(where || [])].filter(Boolean);
  const short = name === "limit" && reports[ensemble]?.shortfall;
  const by = short && (short.kw == null ? "" : ` by up to ${figure(short.kw, 1, "kW")}`);
  return problemNotice(problem, ailment?.of_each ?? sentence(problemName(name)), !short && problem.detail,
    !home && whom.length > 0 && element("span", {}, ...whom),
    short && `The limit that holds on ${dated(short.from)} is likely to be exceeded${by}.`);
}

function concerns(status, { ensemble, home }, problem) {
  if (!home || !problem.ensemble) return true;
  if (problem.ensemble !== ensemble) return Boolean(status.groups[problem.ensemble]?.ensembles?.includes(ensemble));
  return !problem.buildings.length || problem.buildings.includes(home);
}

function show(state, kind, notices) {
  Object.assign(document.getElementById("state"), { textContent: state, className: `pill ${kind}` });
  fill(document.getElementById("notices"), ...notices);
}

export function showUnanswered(error) {
  const [state, ...said] = UNANSWERED[error?.status] ?? UNANSWERED.other;
  show(state, "bad", [notice("bad", ...said)]);
}

/** `about` has the ensemble and the home that is shown, and that home's own problems. */
export function showNotices(status, about, trouble) {
  const ours = status.problems.filter((each) => concerns(status, about, each));
  const listed = ours.filter((each) => !(about.home && ailmentOf(status, each)));
  // The status is in order of urgency, which a stable sort keeps.
  listed.sort((one, other) => !one.buildings.length - !other.buildings.length);
  const elsewhere = status.problems.length - ours.length;
  const notices = [
    ...listed.map((each) => ofTheStatus(status, each, about.home)),
    trouble && notice("warn", "This could not be loaded", trouble),
    status.observe_only && notice(...OBSERVING),
    elsewhere > 0 && element("p", { className: "faint" }, element("a", { href: link(about.ensemble) }, `Other homes have ${counted(elsewhere, "notice")}`)),
  ];
  const worst = about.problems?.[0] ?? ours[0];
  const starting = Object.values(status.ensembles).some((report) => !report.time);
  if (worst) show(problemName(worst.name), "bad", notices);
  else if (starting) show("starting", "warn", notices);
  else if (elsewhere) show("see other homes", "warn", notices);
  else show(status.observe_only ? "only watching" : "all is well", "good", notices);
}
