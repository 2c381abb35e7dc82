import { inspectionFacts, wearFacts } from "../static/ageing.js";
import "../static/charts.js";
import { h, panel, quiet, show, table, tiles } from "../static/dom.js";
import { amount, baselineInWords, count, duration, percent, rough, words } from "../static/format.js";
import { confidenceFacts, groupFacts } from "../static/trust.js";

const report = JSON.parse(document.getElementById("data").textContent);
const places = new Map(report.sensors.map((sensor, place) => [sensor.name, place]));
const ROW = 1000; // a file without times has one row a second
const onAxis = (time) => (time == null || report.timed ? time : time / ROW);
const budgeted = ({ limits, monitored }) =>
  limits?.false_alarm_every ? monitored / limits.false_alarm_every : 0;
const first = (shown, all, noun) => (shown < all ? `The ${noun} ${count(shown)} of ${count(all)}` : "");

let [chosen, range] = [0, null];

function look(place, at) {
  [chosen, range] = [place, at];
  draw();
  document.querySelector("section").scrollIntoView({ block: "nearest" });
}

/** A link to a sensor's charts, if the page holds them. */
function chartLink(name, at = () => null) {
  const place = places.get(name);
  const onclick = (event) => (event.preventDefault(), look(place, at(report.charts[place])));
  return report.charts[place] ? h("a", { href: "#", onclick }, name) : name;
}

function around({ start, raised, cleared }, { traces: { time } }) {
  const [from, to] = [Date.parse(start ?? raised), cleared ? Date.parse(cleared) : time.at(-1)];
  const margin = Math.max(to - from, (30 * (time.at(-1) - time[0])) / time.length);
  return [Math.max(time[0], from - margin), Math.min(time.at(-1), to + margin)].map(onAxis);
}

function charts() {
  const [sensor, chart] = [report.sensors[chosen], report.charts[chosen]];
  const { name, unit, limits, problem, status, group } = sensor;
  const options = report.charts.map((_, place) => h("option", { value: place }, report.sensors[place].name));
  const choice = h(
    "select",
    { "aria-label": "Sensor", ".value": chosen, onchange: ({ target }) => look(+target.value, range) },
    options,
  );
  const data = chart && {
    ...chart,
    traces: { ...chart.traces, time: chart.traces.time.map(onAxis) },
    alarms: chart.alarms.map(({ from, to }) => ({ from: onAxis(from), to: onAxis(to) })),
    clock: report.timed ? "utc" : "rows",
    sigma: limits?.sigma,
    counter: sensor.learned?.counter,
    score: group?.kind === "multivariate",
    zoom: (at) => look(chosen, at),
    unit,
    range,
  };
  const remarks = limits?.warnings ?? (status === "watching" ? [] : [problem ?? "It was not charted."]);
  return h(
    "section",
    null,
    h(
      "div",
      { class: "bar" },
      choice,
      h(
        "span",
        { class: "quiet fill" },
        `Drag to zoom. ${report.timed ? "Times are in UTC." : "The axis counts rows."}`,
      ),
      range && h("button", { onclick: () => look(chosen, null) }, "Show all"),
    ),
    data && h("lw-charts", { role: "img", "aria-label": `Control charts of ${name}`, ".data": data }),
    limits && h("p", { class: "prose" }, baselineInWords(sensor, report.timed).join(" ")),
    remarks.map((text) => h("p", { class: "prose" }, "⚠\ufe0e ", text)),
  );
}

/** What else is known of the chosen sensor. */
function findings() {
  const [sensor, chart] = [report.sensors[chosen], report.charts[chosen]];
  const link = (name) => chartLink(name);
  const when = (time) =>
    report.timed ? `${time.slice(0, 16).replace("T", " ")} UTC` : `row ${Math.round(Date.parse(time) / ROW)}`;
  const alarm = report.alarms.findLast((one) => one.sensor === sensor.name && one.kind === "multivariate");
  const confidence = confidenceFacts(sensor, link);
  return [
    sensor.wear && panel("Wear at the end of the file", wearFacts(sensor, chart?.wear_path)),
    sensor.inspection && panel("Inspection at the end of the file", inspectionFacts(sensor, when)),
    sensor.group && panel("The group at the end of the file", groupFacts(sensor, alarm, link)),
    confidence && panel("Validation", confidence),
  ];
}

function lasted({ raised, cleared, row, cleared_row }) {
  if (cleared_row == null) return "to the end";
  const seconds = (Date.parse(cleared) - Date.parse(raised)) / 1000;
  return report.timed ? duration(seconds) : `${count(cleared_row - row)} rows`;
}

function verdict() {
  const [{ standing, alarm_count }, most] = [report, 8];
  if (!standing.length) return alarm_count > 0 && "Every alarm ended before the file did.";
  return [
    h("b", null, "Still in alarm at the end: "),
    standing.slice(0, most).map((name, place) => [place > 0 && ", ", chartLink(name)]),
    standing.length > most ? ` and ${count(standing.length - most)} more.` : ".",
  ];
}

const SENSORS = [
  ["Sensor", (one) => chartLink(one.name), "name"],
  ["Centre", ({ limits, unit }) => amount(limits?.centre, limits?.sigma, unit), "number"],
  ["σ", ({ limits }) => amount(limits?.sigma, limits?.sigma), "number"],
  ["Charted", (one) => (one.monitored ? count(one.monitored) : "–"), "number"],
  ["Alarms", (one) => count(one.alarms), "number"],
  ["Budgeted", (one) => budgeted(one) > 0 && quiet(rough(budgeted(one))), "number"],
  ["In alarm", (one) => (one.monitored ? percent(one.in_alarm / one.monitored) : "–"), "number"],
];
const ALARMS = [
  report.timed && ["Raised (UTC)", (one) => one.raised.slice(0, 19).replace("T", " "), "tight bare"],
  ["Row", (one) => count(one.row), "number"],
  ["Lasted", lasted, "number"],
  ["Sensor", (one) => chartLink(one.sensor, (chart) => around(one, chart)), "name"],
  ["Finding", (one) => [h("b", null, words(one.kind)), " ", one.message], "wide"],
].filter(Boolean);

function draw() {
  const { accepted, ...others } = report.readings;
  const skipped = Object.entries(others).map(
    ([verdict, number]) => `${count(number)} ${verdict.replaceAll("-", " ")}`,
  );
  const limited = [
    first(report.sensors.length, report.sensor_count, "worst"),
    report.charts.length < report.sensor_count && `The worst ${report.charts.length} have charts`,
  ];
  const remark = (...parts) =>
    parts.some(Boolean) && h("p", null, quiet(parts.filter(Boolean).join(". "), "."));
  show(
    document.querySelector("main"),
    h("div", { class: "bar" }, h("h1", null, report.title), quiet("What Linewatch would have said")),
    tiles([
      ["Rows", count(report.rows)],
      ["Readings", count(accepted), skipped.length > 0 && `Besides ${skipped.join(", ")}`],
      ["Sensors", count(report.sensor_count), `${count(report.alarmed_count)} with an alarm`],
      ["Alarms", count(report.alarm_count)],
    ]),
    h("p", null, verdict()),
    charts(),
    findings(),
    panel(
      "Alarms",
      remark(first(report.alarms.length, report.alarm_count, "first")),
      table(ALARMS, report.alarms, { empty: "No alarm was raised." }),
      report.alarms.some((one) => one.message.endsWith("*")) && h("p", null, quiet(report.footnote)),
    ),
    panel("Sensors, worst first", remark(...limited), table(SENSORS, report.sensors)),
    report.notes.length > 0 &&
      panel(
        "About the file",
        report.notes.map((note) => h("p", null, note)),
      ),
  );
}

draw();
