import { lifeLeft, nextStep } from "../ageing.js";
import { alarmClass, badge, stateName } from "../alarm-table.js";
import { get } from "../api.js";
import { bar, exporter, pager, search, sensorLink, tabs } from "../controls.js";
import { h, quiet, table } from "../dom.js";
import { amount, count, duration, moment, rough, words } from "../format.js";

const SIZE = 50;
const GROUPS = { alarm: "With an alarm", learning: "Learning", watching: "Normal", idle: "Not watched" };

/** A pointer on a scale of ±6 σ, whose middle half is shaded. */
function deviation({ value, centre, sigma }) {
  if (value == null || !sigma) return null;
  const score = (value - centre) / sigma;
  const left = `${50 + (50 * Math.max(-6, Math.min(6, score))) / 6}%`;
  const text = `${score < 0 ? "−" : "+"}${Math.abs(score) < 100 ? Math.abs(score).toFixed(1) : "99+"}\u00a0σ`;
  return h(
    "span",
    { class: "gauge" },
    h("span", { class: "scale" }, h("i", { ".style": `left: ${left}` })),
    quiet(text),
  );
}

export const lastReading = ({ value, sigma, unit, group_kind: kind }) =>
  kind === "multivariate" && value != null ? `score ${value.toFixed(2)}` : amount(value, sigma, unit);

export function condition({ alarm, status, mode, problem }) {
  if (alarm)
    return [
      badge(alarm),
      " ",
      h("b", null, words(alarm.kind)),
      " ",
      quiet(stateName(alarm.state).toLowerCase()),
    ];
  return [
    quiet(status === "watching" ? "Normal" : words(status), mode && ` in ${mode}`),
    problem && h("div", null, "⚠\ufe0e ", problem),
  ];
}

/** What watches a sensor besides its charts, or in their place. */
function outlook({ wear, inspection, channel_of: group, confidence }) {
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

export default {
  title: "Overview",
  load: ({ search, group, offset }) => get("sensors", { search, group, offset, limit: SIZE }),
  view({ items, total, groups }, { search: sought, group }, status) {
    const all = Object.values(groups).reduce((sum, number) => sum + number);
    const choices = Object.entries(GROUPS).map(([name, label]) => [
      name,
      [label, " ", quiet(count(groups[name]))],
    ]);
    const columns = [
      ["Sensor", (row) => sensorLink(row.name), "name"],
      ["Condition", (row) => [condition(row), outlook(row)], "wide"],
      ["Reading", lastReading, "number bare"],
      ["From centre", deviation, "tight bare"],
      ["Read", (row) => quiet(age(row.time, status)), "number bare"],
      ["Alarms", (row) => row.centre != null && count(row.alarms), "number optional"],
      ["Budgeted", (row) => row.budgeted != null && quiet(rough(row.budgeted)), "number optional"],
    ];
    const empty =
      sought || group
        ? "No sensor matches."
        : "No reading has come yet. The System page shows any message that was rejected.";
    return [
      bar(
        h("h1", null, "Overview"),
        search(),
        tabs("group", [[null, ["All ", quiet(count(all))]], ...choices], group ?? null),
        exporter("sensors.csv", { search: sought, group }),
      ),
      table(columns, items, { key: (row) => row.name, mark: (row) => alarmClass(row.alarm), empty }),
      pager(total, SIZE),
    ];
  },
};
