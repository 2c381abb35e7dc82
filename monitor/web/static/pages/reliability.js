import { download, get, post } from "../api.js";
import { asking, bar, button, field, time } from "../controls.js";
import { h, panel, quiet, table } from "../dom.js";
import { count, moment, percent, words } from "../format.js";

const EVENTS = {
  failure: "Failure",
  repair: "Repair finished",
  replacement: "Preventive replacement",
  stop: "Stop",
  start: "Start",
};
const CLASSES = {
  residual: "Residual: no removable cause",
  systematic: "Systematic: its cause can be removed",
  secondary: "Secondary: caused by another failure",
};

const LEAST_HOURS = 24; // without a failure, for any estimate to be worth showing

const plain = (value) =>
  value == null
    ? "–"
    : value > 0 && value < 0.01
      ? "< 0.01"
      : value < 100
        ? `${+value.toPrecision(3)}`
        : count(Math.round(value));
const share = (value) => (100 * value).toFixed(2);

/** A column of estimates over their intervals. An MTBF before any failure has only its lower bound. */
function estimate(heading, name, format = plain) {
  const cell = ({
    [name]: value,
    [`${name}_interval`]: [low, high] = [],
    failures,
    operating_time: hours,
  }) => {
    if (!failures && hours < LEAST_HOURS) return "–";
    if (value == null) return low > 0 ? `over ${format(low)}` : "–";
    return [
      format(value),
      low > 0 && h("div", null, quiet(`${format(low)} to ${high == null ? "∞" : format(high)}`)),
    ];
  };
  return [heading, cell, "number"];
}

const FIGURES = [
  ["Operating, h", (one) => plain(one.operating_time), "number"],
  ["Failures", (one) => plain(one.failures), "number"],
  estimate("MTBF, h", "mtbf"),
  estimate("MTTR, h", "mttr"),
  estimate("Availability, %", "availability", share),
];

function recorder({ name, down_since: down }) {
  const choice = (name, options, chosen, onchange) =>
    h(
      "select",
      { name, onchange },
      Object.entries(options).map(([value, text]) =>
        h("option", { value, selected: value === chosen }, text),
      ),
    );
  const fields = () => {
    const failure = h(
      "div",
      { hidden: Boolean(down) },
      field("Class", choice("class", CLASSES)),
      field("Failure mode, such as seal", h("input", { name: "mode", maxlength: 200 })),
    );
    return [
      field(
        "Event",
        choice(
          "event",
          EVENTS,
          down ? "repair" : "failure",
          ({ target }) => (failure.hidden = target.value !== "failure"),
        ),
      ),
      field("When, if not now", h("input", { name: "time", type: "datetime-local" })),
      failure,
      field("Comment", h("input", { name: "comment", maxlength: 1000, autocomplete: "off" })),
    ];
  };
  return asking("Record", {
    about: name,
    explanation: "An event stays in the record for good.",
    fields,
    work: (form) =>
      post("reliability/events", {
        ...form,
        asset: name,
        time: form.time ? new Date(form.time).toISOString() : null,
      }),
  });
}

function fleets(report) {
  const rows = Object.entries(report.fleets).map(([name, one]) => ({ ...one.weibull, ...one, name }));
  const columns = [
    ["Fleet", (one) => one.name, "name"],
    ...FIGURES,
    estimate("Weibull shape", "shape"),
    estimate("B10 life, h", "b10"),
  ];
  return table(columns, rows, { key: (one) => one.name });
}

/** Those known from logs alone come last, and take no events. */
function machines(assets, report) {
  const figures = new Map(Object.entries(report?.assets ?? {}));
  const rows = assets.map((one) => ({ ...figures.get(one.name), ...one, live: true }));
  for (const { name } of assets) figures.delete(name);
  rows.push(...[...figures].map(([name, one]) => ({ ...one, name, down_since: null })));
  const down = (one) =>
    one.down_since &&
    h("div", null, h("span", { class: "badge acknowledged medium" }, `Down since ${moment(one.down_since)}`));
  const columns = [
    [
      "Asset",
      (one) => [
        one.name,
        (one.type ?? one.fleet ?? one.name) !== one.name &&
          h("span", { class: "tag" }, one.type ?? one.fleet),
        down(one),
      ],
      "name",
    ],
    ...FIGURES,
    ["Age, h", (one) => plain(one.age), "number"],
    ["Actions", (one) => one.live && recorder(one), "actions"],
  ];
  return table(columns, rows, { key: (one) => one.name });
}

const LOG = [
  ["Time", (one) => time(one.time), "tight bare"],
  ["Asset", (one) => one.asset, "name"],
  [
    "Event",
    (one) => [
      one.text,
      one.details.class &&
        one.details.class !== "residual" &&
        h("span", { class: "tag" }, words(one.details.class)),
    ],
    "wide",
  ],
  ["By", (one) => one.by],
];

export default {
  title: "Reliability",
  every: 5000,
  load: () => Promise.all([get("reliability"), get("reliability/events", { limit: 20 })]),
  view([{ assets, report, problem }, events]) {
    const heading = h("h1", null, "Reliability");
    if (!assets.length && !report) {
      return [
        bar(heading),
        h(
          "p",
          { class: "empty" },
          "No asset is known. Add a machine to the settings under ",
          h("code", null, "[[assets]]"),
          ".",
        ),
      ];
    }
    const about = report
      ? `${moment(report.start / 1e6)} to ${moment(report.end / 1e6, true)}, with ${percent(report.confidence)} intervals`
      : (problem ?? "The first figures are being worked out.");
    const cautions = report ? [...report.notes, ...report.warnings] : [];
    return [
      bar(
        heading,
        quiet(about),
        h("span", { class: "fill" }),
        report && button("Download the report", () => download("reliability/report.html"), "harmless"),
      ),
      report &&
        panel(
          "Findings",
          report.findings.map((text) => h("p", { class: "prose" }, text)),
        ),
      cautions.length > 0 &&
        panel(
          "Read with care",
          cautions.map((text) => h("p", { class: "prose" }, text)),
        ),
      report && panel("Fleets", fleets(report)),
      panel("Assets", machines(assets, report)),
      panel("Latest maintenance", table(LOG, events, { empty: "Nothing is recorded yet." })),
    ];
  },
};
