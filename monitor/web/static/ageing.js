// A part's wear and a process's inspections. The console and the report share it.
import "./charts.js";
import { caution, h, quiet, tiles } from "./dom.js";
import { amount, chance, count, duration, plural } from "./format.js";

const OUTLOOKS = {
  "no-trend": "No trend",
  trend: "No limit set",
  receding: "Receding",
  distant: "Far off",
  passed: "Limit passed",
  unknown: "Not known yet",
};

const digits = (value, precision) => (value == null ? null : +value.toPrecision(precision));
export const hours = (number) => (number * 3600 < 1 ? "0\u00a0s" : duration(3600 * number));
export const onClock = (span, { unit }) =>
  unit === "cycles" ? `${count(Math.round(span))}\u00a0cycles` : hours(span);
export const wearLevel = ({ level }, unit) => amount(digits(level, 4), 0, unit);
export const lifeLeft = (wear) => OUTLOOKS[wear.verdict] ?? onClock(wear.remaining, wear);
export const isWorn = (wear) => wear.probability >= 0.5;

export function lifeInterval(wear) {
  if (wear.remaining == null) return null;
  const [low, high] = [wear.remaining_low, wear.remaining_high];
  return high == null ? `at least ${onClock(low, wear)}` : `${onClock(low, wear)} to ${onClock(high, wear)}`;
}

/** The unit in which this part is thought of, as [its name, its name for one, its size on the clock]. */
function pace({ unit, lead_time: lead }) {
  if (unit === "cycles") return ["cycles", "cycle", 1];
  return lead >= 72 ? ["days", "day", 24] : lead >= 2 ? ["h", "hour", 1] : ["min", "minute", 1 / 60];
}

function fan({ name, unit, wear }, { ages, values, ahead, low, median, high }) {
  const [clock, , size] = pace(wear);
  // Points that came while the forecast was being made lie within the fan.
  const rows = [
    ...ages.map((age, i) => [age, values[i]]),
    ...ahead.map((age, i) => [age, null, low[i], median[i], high[i]]),
  ]
    .filter(([age, value]) => value != null || age >= ages.at(-1) - 1e-9)
    .map(([age, ...rest], i) => [i < ages.length ? age : Math.max(age, ages.at(-1)), ...rest]);
  const [time, past, least, middle, most] = [0, 1, 2, 3, 4].map((i) => rows.map((row) => row[i] ?? null));
  const told = (value) => amount(digits(value, 4), 0);
  const layout = {
    title: `By age${unit ? ` (${unit})` : ""}`,
    height: 230,
    filled: true,
    fill: "fan",
    lines: [
      [null, least, "fan"],
      [null, most, "fan"],
      ["measured", past, "ink"],
      ["forecast", middle, "limit", [5, 4]],
      ["90 % of readings", least, "fan"],
      ["wear limit", time.map(() => wear.limit), "fixed", [2, 3]],
    ],
    tell: (i) =>
      past[i] == null ? `${told(middle[i])}, ${told(least[i])} to ${told(most[i])}` : told(past[i]),
  };
  const data = { traces: { time: time.map((age) => age / size) }, layouts: [layout], clock };
  return h("lw-charts", { role: "img", "aria-label": `Wear forecast of ${name}`, ".data": data });
}

export function wearFacts(summary, path) {
  const { wear, unit } = summary;
  const [, each, size] = pace(wear);
  const slope = wear.slope == null ? null : digits(wear.slope * size, 3);
  return [
    tiles([
      ["Remaining life", lifeLeft(wear), lifeInterval(wear) && `90 %: ${lifeInterval(wear)}`, isWorn(wear)],
      [
        `Limit within ${onClock(wear.lead_time, wear)}`,
        wear.probability == null ? "–" : chance(wear.probability),
        "Alarms from 50\u00a0%",
      ],
      ["Level", wearLevel(wear, unit), wear.limit != null && `The limit is ${amount(wear.limit, 0, unit)}`],
      ["Slope", [slope > 0 && "+", amount(slope, 0)], unit ? `${unit} per ${each}` : `Per ${each}`],
      ["Age", onClock(wear.age, wear), "Since new, or first read"],
    ]),
    wear.verdict !== "wearing" && h("p", { class: "prose" }, wear.words),
    path?.ages.length > 0 && fan(summary, path),
  ];
}

const PLANS = {
  policy: "By the policy of least cost",
  "risk-rule": "By the risk rule",
  solving: "The policy is being worked out",
};

/** What is to be done, in a few words. `when` writes a time. */
export function nextStep({ stop, due, overdue }, when) {
  if (stop) return caution("Stop and look for the fault");
  if (!due) return quiet("Not planned yet");
  return overdue ? caution(`Overdue since ${when(due)}`) : `Due ${when(due)}`;
}

export function inspectionFacts({ inspection }, when) {
  const { stop, due, overdue, samples, probability, age, plan } = inspection;
  const next = stop
    ? ["Advice", "Stop", "Look for the fault", true]
    : [
        overdue ? "Overdue since" : "Next inspection",
        due ? when(due) : "–",
        due && `${plural(samples, "measurement")}. ${PLANS[plan]}`,
        overdue,
      ];
  return [
    tiles([
      next,
      ["Chance of a fault", chance(probability), "When it was last measured"],
      ["Age then", hours(age), "Since the last repair"],
    ]),
    plan === "solving" && h("p", null, quiet(PLANS.solving, ".")),
  ];
}
