// Sensors as the overview, a machine's page and the list of all show them.
import { lifeLeft, nextStep } from "./ageing.js";
import { alarmClass, badge, stateName } from "./alarm-table.js";
import { MOST_COMPARED } from "./comparison.js";
import { button, tabs, toast } from "./controls.js";
import { h, quiet, table } from "./dom.js";
import { amount, count, duration, moment, plural, rough, words } from "./format.js";
import { called, fullName, sensorLink } from "./names.js";
import { address, redraw } from "./place.js";
import { sparkline } from "./sparkline.js";

export const GROUPS = {
  alarm: "With an alarm",
  learning: "Learning",
  watching: "Normal",
  idle: "Not watched",
};
export const sum = (counts) => Object.values(counts).reduce((total, number) => total + number, 0);

const ticked = new Set(); // it outlasts the page, so sensors can be gathered from several

export function tick({ name }) {
  const onchange = ({ target }) => {
    if (!target.checked) ticked.delete(name);
    else if (ticked.size < MOST_COMPARED) ticked.add(name);
    else toast(`At most ${MOST_COMPARED} sensors can be compared at once.`);
    redraw();
  };
  const label = `Compare ${called(name)}`;
  return h("input", {
    type: "checkbox",
    "aria-label": label,
    title: label,
    ".checked": ticked.has(name),
    onchange,
  });
}

export const tray = () =>
  ticked.size > 0 &&
  h(
    "div",
    { key: "tray", class: "tray" },
    h(
      "a",
      {
        class: "button primary",
        href: address("compare", { sensor: [...ticked] }),
        onclick: () => ticked.clear(),
      },
      `Compare ${plural(ticked.size, "sensor")}`,
    ),
    button("Clear", () => ticked.clear(), "harmless"),
  );

/** A pointer on a scale of ±6 σ, whose middle half is shaded. */
function deviation({ value, centre, sigma }) {
  if (value == null || centre == null || !sigma) return null;
  const score = (value - centre) / sigma;
  const left = `${50 + (50 * Math.max(-6, Math.min(6, score))) / 6}%`;
  const text = `${score <= -0.05 ? "−" : "+"}${Math.abs(score) < 100 ? Math.abs(score).toFixed(1) : "99+"}\u00a0σ`;
  return h(
    "span",
    { class: "gauge" },
    h("span", { class: "scale" }, h("i", { ".style": `left: ${left}` })),
    quiet(text),
  );
}

export function lastReading({ value, centre, sigma, unit, group_kind: kind }) {
  if (kind === "multivariate" && value != null) return `score ${value.toFixed(2)}`;
  return amount(value, centre == null && Number.isInteger(value) ? 0 : sigma, unit); // a count, or a switch
}

export function condition({ alarm, status, mode, problem, progress, window, settling_until: until }) {
  if (alarm)
    return [
      badge(alarm),
      " ",
      h("b", null, words(alarm.kind)),
      " ",
      quiet(stateName(alarm.state).toLowerCase()),
    ];
  const usual = status === "watching" ? "Normal" : words(status);
  const state = window ? "In maintenance" : until ? "Settling" : usual;
  return [
    quiet(state, mode && ` in ${mode}`, until && ` until ${moment(until)}`),
    progress != null && [
      " ",
      h("progress", { value: progress }),
      quiet(` ${Math.floor(100 * progress)}\u00a0%`),
    ],
    problem && h("div", null, "⚠\ufe0e ", problem),
  ];
}

/** What watches a sensor besides its charts, or in their place. */
export function outlook({ wear, inspection, channel_of: group, confidence }) {
  return [
    wear && h("div", { class: "quiet" }, `Remaining life: ${lifeLeft(wear).toLowerCase()}`),
    inspection && h("div", { class: "quiet" }, nextStep(inspection, moment)),
    group &&
      h(
        "div",
        { class: "quiet" },
        "In ",
        sensorLink(group),
        confidence != null && `, trust ${confidence.toFixed(2)}`,
      ),
  ];
}

export function age(time, status) {
  const seconds = (Date.parse(status.time) - Date.parse(time)) / 1000;
  return (
    time &&
    (Math.abs(seconds) < 5 ? "now" : seconds > 0 ? `${duration(seconds)} ago` : `${duration(-seconds)} ahead`)
  );
}

export function groupTabs(groups, chosen) {
  const choice = (name, label, number) => [name, [label, " ", quiet(count(number))]];
  const choices = Object.entries(GROUPS).map(([name, label]) => choice(name, label, groups[name]));
  return tabs("group", [choice(null, "All", sum(groups)), ...choices], chosen ?? null);
}

export function sensorTable(rows, status, { machine, empty }) {
  const named = (row) =>
    h(
      "div",
      { class: "ticked" },
      tick(row),
      h("div", null, sensorLink(row.name, null, machine), fullName(row.name)),
    );
  const columns = [
    ["Sensor", named, "name"],
    ["Condition", (row) => [condition(row), outlook(row)], "wide"],
    ["Latest", sparkline, "tight bare"],
    ["Reading", lastReading, "number bare"],
    ["From centre", deviation, "tight optional"],
    ["Read", (row) => quiet(age(row.time, status)), "number bare"],
    ["Alarms", (row) => row.centre != null && count(row.alarms), "number optional"],
    ["Budgeted", (row) => row.budgeted != null && quiet(rough(row.budgeted)), "number optional"],
  ];
  return [
    table(columns, rows, { key: (row) => row.name, mark: (row) => alarmClass(row.alarm), empty }),
    tray(),
  ];
}
