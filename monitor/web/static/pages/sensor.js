// One sensor. Each of PANELS takes (sensor, series, parameters), and gives a section or nothing.
import { inspectionFacts, wearFacts } from "../ageing.js";
import { alarmTable } from "../alarm-table.js";
import { get, post } from "../api.js";
import "../charts.js";
import { bar, exporter, time } from "../controls.js";
import { h, panel, quiet, table } from "../dom.js";
import { amount, baselineInWords, count, moment, plural, rough } from "../format.js";
import { asking } from "../forms.js";
import { comeback, housekeeping } from "../housekeeping.js";
import { called, machineLink, sensorLink } from "../names.js";
import { LENGTHS, travel, zoom } from "../periods.js";
import { address } from "../place.js";
import { age, condition, lastReading } from "../sensor-table.js";
import { confidenceFacts, groupFacts } from "../trust.js";
import { inspect, renew } from "./upkeep.js";

const IDLE = {
  paused: "Its charts pause in the present mode.",
  unwatched: "Its charts are turned off in the settings. Fixed limits still hold.",
  retired: "It is not in the settings any more.",
};

function standing({ alarms }) {
  return alarms.length > 0 && h("div", { key: "standing" }, alarmTable(alarms, { named: false }));
}

const acting = (title, buttons, ...children) =>
  h("section", { key: title }, bar(h("h2", { class: "fill" }, title), buttons), children);

const wear = ({ summary, wear_path: path }) =>
  summary.wear && acting("Wear", renew(summary), wearFacts(summary, path));

const inspection = ({ summary }) =>
  summary.inspection && acting("Inspection", inspect(summary), inspectionFacts(summary, moment));

function group({ summary, members, alarms }, { alarms: past = [] }) {
  if (!summary.group) return null;
  const rows = new Map(members.map((one) => [one.name, one]));
  const link = (name) => (rows.has(name) ? sensorLink(name) : name);
  const told = (tell, otherwise) => (name) => (rows.has(name) ? tell(rows.get(name)) : otherwise);
  const more = [
    ["Condition", told(condition, quiet("Never heard")), "wide"],
    ["Reading", told(lastReading), "number"],
  ];
  const alarm = [...past, ...alarms].findLast((one) => one.kind === "multivariate");
  const title = summary.group.kind === "redundant" ? "Channels" : "Related sensors";
  return panel(title, groupFacts(summary, alarm, link, more));
}

function validation({ summary, member_of: groups }) {
  const facts = confidenceFacts(summary, sensorLink);
  const related = groups
    .filter((name) => name !== summary.channel_of)
    .map((name) =>
      h("p", { class: "prose" }, "It is watched with related sensors in ", sensorLink(name), "."),
    );
  return (facts || related.length > 0) && panel("Validation", facts, related);
}

function charts(
  { summary, low, high, subgroup },
  { traces, alarms, readings, truncated, problem },
  { name, start, end, last },
) {
  if (problem)
    return h(
      "section",
      { key: "charts" },
      h("p", { class: "problem" }, `The history cannot be read. ${problem}`),
    );
  const range = start && end ? [start, end].map(Date.parse) : null;
  const marks = alarms.map(({ raised, cleared }) => ({
    from: Date.parse(raised),
    to: cleared && Date.parse(cleared),
  }));
  const data = {
    traces,
    alarms: marks,
    unit: summary.unit,
    sigma: summary.limits?.sigma,
    low,
    high,
    subgroup,
    counter: summary.learned?.counter,
    score: summary.group?.kind === "multivariate",
    clock: "local",
    range,
    zoom,
  };
  const extent = `${truncated ? "Only the newest " : ""}${plural(readings, "reading")}`;
  return h(
    "section",
    { key: "charts" },
    bar(
      travel(
        [[null, "Latest"], ...LENGTHS],
        last ?? null,
        range,
        range ?? [traces.time[0], traces.time.at(-1)],
      ),
      h("span", { class: "quiet fill" }, range ? `${extent}, not live.` : `${extent}, live.`),
      exporter("sensor/readings.csv", { name, start, end, last }),
    ),
    readings
      ? h("lw-charts", { role: "img", "aria-label": `Control charts of ${name}`, ".data": data })
      : h("p", { class: "empty" }, "No readings are stored for this time."),
    readings > 0 &&
      summary.learned &&
      h("p", null, quiet("The band is drawn from what it has learned by now.")),
  );
}

function baseline({ summary, latest, baseline, low, high, out_of_service: off }) {
  const { limits, unit, status, held, problem } = summary;
  const target = typeof baseline === "number" ? plural(baseline, "reading") : baseline;
  const fixed = [
    low != null && `below ${amount(low, 0, unit)}`,
    high != null && `above ${amount(high, 0, unit)}`,
  ].filter(Boolean);
  const sentences = [
    off && `${off.by} took it out of service at ${moment(off.time)}: ${off.text}`,
    summary.retired_by
      ? `${summary.retired_by} retired it. Its readings are neither watched nor stored.`
      : summary.window
        ? "It is in a maintenance window."
        : summary.settling_until
          ? `Its mode has changed. It is left to settle until ${moment(summary.settling_until)}, and neither charted nor learned from.`
          : IDLE[status],
    status === "learning" &&
      !summary.settling_until &&
      !summary.channel_of &&
      `It is learning what is normal from a baseline of ${target}, and has ${plural(held, "reading")} so far.`,
    ...(limits ? baselineInWords(summary) : []),
    latest.budgeted != null &&
      `Its charts raised ${plural(latest.alarms, "alarm")} in ${plural(latest.monitored, "reading")}, where the budget allows ${rough(latest.budgeted)} by chance.`,
    fixed.length > 0 && `A fixed limit raises an alarm ${fixed.join(" or ")}.`,
  ];
  const excused = (summary.dismissed ?? []).map(
    (kind) => `Its ${kind} alarm was judged normal, but the condition still holds.`,
  );
  const warnings = [problem, ...excused, ...(limits?.warnings ?? [])].filter(Boolean);
  if (!sentences.some(Boolean) && !warnings.length) return null;
  return panel(
    summary.learned ? "What it has learned" : "Baseline",
    h("p", { class: "prose" }, sentences.filter(Boolean).join(" ")),
    warnings.map((text) => h("p", { class: "prose" }, "⚠\ufe0e ", text)),
  );
}

function earlier(_, { alarms = [] }) {
  const over = alarms.filter((alarm) => alarm.state === "normal").reverse();
  const title =
    over.length > 20
      ? `The last 20 of ${count(over.length)} past alarms in this range`
      : "Past alarms in this range";
  return over.length > 0 && panel(title, alarmTable(over.slice(0, 20), { named: false }));
}

function versions({ summary, versions }) {
  const restore = ({ sensor, mode, version }) =>
    mode === summary.mode && version === summary.version && summary.limits
      ? quiet(summary.learned ? "At rest while it learns" : "In force")
      : asking("Restore", {
          about: `version ${version}`,
          explanation: "Puts these limits in force again, as a new version. They stay fixed until a relearn.",
          work: (form) => post("sensor/rollback", { sensor, mode, version, ...form }),
        });
  const columns = [
    [
      "Version",
      (one) => [
        one.version,
        one.mode && ` in ${one.mode}`,
        one.reference && h("span", { class: "tag" }, "reference"),
      ],
      "tight",
    ],
    ["Made", (one) => time(one.time), "tight"],
    ["By", (one) => one.by],
    ["Centre", ({ limits }) => amount(limits.centre, limits.sigma / 10), "number"],
    ["σ", ({ limits }) => amount(limits.sigma, limits.sigma / 10), "number"],
    ["Why", (one) => one.why, "wide"],
    ["Actions", restore, "actions"],
  ];
  return (
    versions.length > 0 &&
    panel("Versions of the limits", table(columns, versions, { key: (one) => `${one.version} ${one.mode}` }))
  );
}

const doubts = ({ warnings }) =>
  warnings.length > 0 &&
  panel(
    "Its messages",
    warnings.map((text) => h("p", { class: "prose" }, "⚠\ufe0e ", text)),
  );

function unread({ passed_over: fields }) {
  const columns = [
    ["Field", ([name]) => name],
    ["Why", ([, why]) => why, "wide"],
  ];
  const rows = Object.entries(fields);
  return (
    rows.length > 0 && panel("Not watched on its topic", table(columns, rows, { key: ([name]) => name }))
  );
}

const PANELS = [
  standing,
  doubts,
  wear,
  inspection,
  charts,
  baseline,
  group,
  validation,
  earlier,
  housekeeping,
  versions,
  unread,
];

export default {
  title: "Sensor",
  heading: ({ name }) => called(name),
  load: ({ name, start, end, last }) =>
    Promise.all([
      get("sensor", { name }),
      // Alarms can be acted on while InfluxDB is down.
      get("sensor/series", { name, start, end, last }).catch((error) => ({ problem: error.message })),
    ]),
  view([sensor, series], parameters, status) {
    const [{ latest }, { start, end, last }] = [sensor, parameters];
    const reading = [h("b", { class: "reading" }, lastReading(latest)), " ", quiet(age(latest.time, status))];
    return [
      bar(
        h("h1", null, called(latest.name)),
        h("span", null, reading),
        h("span", { class: "fill" }, !latest.alarm && condition(latest)),
        h(
          "a",
          { class: "button", href: address("compare", { sensor: latest.name, start, end, last }) },
          "Compare with…",
        ),
        h("a", { class: "button", href: address("audit", { search: latest.name }) }, "Its audit trail"),
        comeback(sensor),
      ),
      h(
        "p",
        { class: "quiet under" },
        called(latest.name) !== latest.name && `${latest.name} · `,
        "Machine: ",
        machineLink(latest.machine),
      ),
      PANELS.map((make) => make(sensor, series, parameters)),
    ];
  },
};
