// The frame around the pages, and the loop that keeps them live.
// A page is {title, load(parameters), view(data, parameters, status)}, and may set `every` and `count(status)`.
import { source } from "./alarm-table.js";
import { get, token } from "./api.js";
import { bar, button, field } from "./controls.js";
import { h, quiet, show } from "./dom.js";
import { count, moment, plural } from "./format.js";
import alarms, { unseen } from "./pages/alarms.js";
import audit from "./pages/audit.js";
import figures from "./pages/figures.js";
import overview from "./pages/overview.js";
import proposals from "./pages/proposals.js";
import reliability from "./pages/reliability.js";
import sensor from "./pages/sensor.js";
import system from "./pages/system.js";
import upkeep from "./pages/upkeep.js";
import { address, here, refresh } from "./place.js";

const MENU = { "": overview, alarms, upkeep, figures, proposals, reliability, audit, system };
const PAGES = new Map(Object.entries({ ...MENU, sensor }));
const THEMES = ["auto", "light", "dark"];
const [top, banners, main] = ["#top", "#banners", "main"].map((selector) => document.querySelector(selector));

let status, statusProblem, pageProblem, shownPage, data, loadingSince;

/** Runs `work` now, on each refresh and `every()` ms, though less often if it is slow. Only the newest run shows. */
function keep(every, work, finish) {
  let timer, newest;
  const run = async () => {
    clearTimeout(timer);
    const [mine, began] = [(newest = {}), performance.now()];
    const [result, error] = await work().then(
      (result) => [result],
      (error) => [null, error],
    );
    if (mine !== newest) return;
    timer = setTimeout(run, Math.max(every(), error ? 0 : 3 * (performance.now() - began)));
    finish(result, error);
    draw();
  };
  addEventListener("refresh", run);
}

function signIn() {
  const onsubmit = (event) => {
    event.preventDefault();
    token.set(new FormData(event.target).get("token").trim());
    refresh();
  };
  const input = h("input", {
    name: "token",
    type: "password",
    required: true,
    pattern: "\\s*[!-~]+\\s*",
    autocomplete: "current-password",
    autofocus: true,
  });
  return h(
    "form",
    { class: "sign-in", onsubmit },
    h("h1", null, "Sign in"),
    h("p", null, quiet("Whoever keeps Linewatch's settings can give you a token.")),
    field("Token", input),
    h("p", { class: "problem", role: "alert" }, token.get() && statusProblem.message),
    bar(h("button", { class: "primary" }, "Sign in")),
  );
}

function menu() {
  const link = ([name, page]) => {
    const number = status && page.count?.(status);
    const urgent =
      page === alarms && status?.worst?.state === "unacknowledged"
        ? `${status.worst.priority} unacknowledged`
        : "";
    const current = name === here().page && "page";
    return h(
      "a",
      { href: address(name), "aria-current": current },
      page.title,
      number > 0 && h("span", { class: `badge ${urgent}` }, count(number)),
    );
  };
  const theme = document.documentElement.dataset.theme;
  const turn = () => localStorage.setItem("theme", THEMES[(THEMES.indexOf(theme) + 1) % THEMES.length]);
  return [
    h("a", { class: "brand", href: "#/" }, "Linewatch"),
    h("nav", { "aria-label": "Pages" }, Object.entries(MENU).map(link)),
    bar(
      status &&
        token.get() && [
          quiet(status.caller.name, status.caller.role === "read" && " (read-only)"),
          button("Sign out", () => token.set(null), "harmless"),
        ],
      Object.assign(button(`Theme: ${theme}`, turn, "harmless"), { key: "theme" }),
    ),
  ];
}

function warnings() {
  const banner = (kind, lead, ...rest) =>
    h("p", { class: `banner ${kind}` }, h("b", null, "⚠\ufe0e ", lead, " "), rest);
  if (statusProblem)
    return banner(
      "high",
      statusProblem.message,
      status && `What you see is from ${moment(status.time)}, and alarms may be missing.`,
    );
  return [
    status?.problem && banner("high", "Readings are not being watched.", status.problem),
    status?.flood &&
      banner(
        "medium",
        `Alarm flood: ${plural(status.flood.count, "alarm")} so far.`,
        "The first was ",
        source(status.flood.first),
        ` at ${moment(status.flood.first.raised)}: ${status.flood.first.message} `,
        h("a", { href: address("alarms", { view: "flood" }) }, "See them in order."),
      ),
    loadingSince != null &&
      performance.now() - loadingSince > 8000 &&
      banner(
        "medium",
        "This page is waiting for the service.",
        "The Alarms page stays up to date meanwhile.",
      ),
    pageProblem &&
      pageProblem.status !== 401 &&
      banner("medium", pageProblem.message, data && "This page is out of date."),
  ];
}

function draw() {
  const { page: name, parameters } = here();
  const page = PAGES.get(name) ?? overview;
  const locked = statusProblem?.status === 401;
  document.documentElement.dataset.theme = localStorage.getItem("theme") ?? "auto";
  document.body.className = [
    status?.caller.role !== "operator" && "read-only",
    !locked && (statusProblem || pageProblem) && "outdated",
  ]
    .filter(Boolean)
    .join(" ");
  const prefix =
    statusProblem && !locked ? "(offline) " : status && unseen(status) ? `(${count(unseen(status))}) ` : "";
  document.title = `${prefix}${parameters.name ?? page.title} · Linewatch`;
  show(top, menu());
  show(banners, !locked && warnings());
  const ready = data && status && shownPage === identity();
  show(main, locked ? signIn() : ready && h("div", { key: shownPage }, page.view(data, parameters, status)));
}

const identity = () => `${here().page} ${here().parameters.name ?? ""}`;
const current = () => PAGES.get(here().page) ?? overview;

keep(
  () => 2000,
  () => get("status", null, 8000),
  (result, error) => {
    [status, statusProblem] = [result ?? status, error];
    if (error?.status === 401) status = data = null;
  },
);
keep(
  () => current().every ?? 2000,
  () => {
    loadingSince ??= performance.now();
    return current().load(here().parameters);
  },
  (result, error) => {
    loadingSince = null;
    if (shownPage !== identity()) scrollTo(0, 0);
    [data, pageProblem, shownPage] = [result ?? (shownPage === identity() ? data : null), error, identity()];
  },
);

addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("input, select, dialog")) return;
  const [page] = Object.entries(MENU)[event.key - 1] ?? [];
  if (page != null) location.hash = address(page);
  else if (event.key === "/") main.querySelector("[type=search]")?.focus();
  else if (event.key === "j" || event.key === "k") step(event.key === "j" ? 1 : -1);
  else return;
  event.preventDefault();
});

/** Move the focus to the next or the previous row. */
function step(by) {
  const rows = [...main.querySelectorAll("tbody tr")].filter((row) => row.querySelector("a, button"));
  rows[Math.max(0, rows.indexOf(document.activeElement.closest("tr")) + by)]
    ?.querySelector("a, button")
    .focus();
}

draw();
refresh();
