import { get } from "../api.js";
import { bar, tabs } from "../controls.js";
import { h, panel, quiet, table, tiles } from "../dom.js";
import { count, duration, moment, percent, plural, rough, words } from "../format.js";
import { sensorCell } from "../names.js";
import { LENGTHS } from "../periods.js";

const [PERIOD, FLOOD, MOST_BARS] = [600_000, 10, 144];

/** Where periods outnumber the bars, each bar is the worst of its periods. */
function bars(periods, start, end) {
  const each = Math.ceil(periods.length / MOST_BARS);
  const peaks = Array.from({ length: Math.ceil(periods.length / each) }, (_, i) =>
    Math.max(...periods.slice(i * each, (i + 1) * each)),
  );
  const top = Math.max(1.2 * FLOOD, ...peaks);
  const column = (alarms, i) =>
    h("i", {
      class: alarms > FLOOD && "bad",
      title: `${plural(alarms, "alarm")} from ${moment(Date.parse(start) + i * each * PERIOD)}`,
      ".style": `height: ${(100 * alarms) / top}%`,
    });
  const line = h("span", { ".style": `bottom: ${(100 * FLOOD) / top}%` }, `flood: above ${FLOOD}`);
  return [
    h(
      "div",
      { class: "bars", role: "img", "aria-label": `At most ${Math.max(...peaks)} alarms in 10 minutes` },
      peaks.map(column),
      line,
    ),
    h(
      "div",
      { class: "ends" },
      quiet(moment(start)),
      each > 1 && quiet(`each bar is the worst of ${duration((each * PERIOD) / 1000)}`),
      quiet(moment(end)),
    ),
  ];
}

export default {
  title: "Figures",
  every: 10_000,
  load: ({ last }) => get("figures", { last }),
  view({ start, end, figures, sensors }, { last = "24h" }) {
    const { time_to_acknowledge: waits, priorities } = figures;
    const peak = Math.max(...figures.periods);
    const name = [
      "Sensor",
      ({ sensor, kind }) =>
        kind === "service" || (!kind && !Object.hasOwn(sensors, sensor))
          ? `Linewatch: ${sensor}`
          : sensorCell(sensor),
      "name",
    ];
    const kind = ["Kind", (one) => words(one.kind)];
    const alarms = ["Alarms", (one) => count(one.alarms), "number"];
    const share = ["Share", (one) => percent(one.alarms / figures.alarms), "number"];
    const charted = (heading, cell) => [
      heading,
      ({ sensor }) => sensors[sensor]?.budgeted != null && cell(sensors[sensor]),
      "number",
    ];
    const budget = [
      charted("Chart alarms since learning", (row) => count(row.alarms)),
      charted("Budgeted", (row) => rough(row.budgeted)),
    ];
    return [
      bar(
        h("h1", null, "Alarm figures"),
        tabs("last", LENGTHS.slice(1), last),
        h("span", { class: "quiet fill" }, `Since ${moment(start)}`),
      ),
      tiles([
        [
          "Alarms",
          count(figures.alarms),
          `${count(priorities.high)} high, ${count(priorities.medium)} medium, ${count(priorities.low)} low${figures.hidden ? `; ${count(figures.hidden)} more hidden` : ""}`,
        ],
        [
          "Per 10 minutes",
          figures.alarms ? rough(figures.per_10_minutes) : "0",
          "Aim for 1, and 2 at most",
          figures.per_10_minutes > 2,
        ],
        ["Worst 10 minutes", count(peak), "Aim for 10 at most", peak > FLOOD],
        ["Time in flood", percent(figures.flood_share), "Aim for under 1 %", figures.flood_share >= 0.01],
        [
          "Judged real",
          figures.judged ? percent(figures.real_share) : "–",
          figures.judged ? `Of ${plural(figures.judged, "alarm")} with a verdict` : "None has a verdict",
        ],
        [
          "Time to acknowledge",
          waits ? duration(waits.median) : "–",
          waits
            ? `Median of ${count(waits.count)}; 9 in 10 within ${duration(waits.p90)}`
            : "None was acknowledged",
        ],
      ]),
      panel("Alarms in each 10 minutes", bars(figures.periods, start, end)),
      panel(
        "The ten worst sensors",
        table([name, alarms, share, ...budget], figures.worst, { empty: "No alarm was raised." }),
      ),
      h(
        "div",
        { class: "pair" },
        panel(
          `Chattering: ${count(figures.chattering_count)}`,
          table([name, kind, alarms], figures.chattering, {
            empty: "No alarm came three times within a minute.",
          }),
        ),
        panel(
          `Long-standing: ${count(figures.standing_count)}`,
          table([name, kind, ["Active for", (one) => duration(one.seconds), "number"]], figures.standing, {
            empty: "No alarm has been active for over a day.",
          }),
        ),
      ),
    ];
  },
};
