// How far sensors and groups can be believed. The console and the report share it.
import { caution, h, quiet, table } from "./dom.js";
import { count, plural, words } from "./format.js";

const DOUBTS = {
  quality: "the device flags it as bad",
  frozen: "the value is frozen",
  noise: "the readings are far noisier than in the baseline",
  spike: "it may be a spike",
  rate: "it changed faster than is usual or possible",
  range: "it is outside its usual or stated range",
};

/** From 0 to 1. Below a half, a reading or a channel is not used. */
export function belief(share) {
  if (share == null) return "–";
  return h(
    "span",
    { class: "gauge" },
    h("span", { class: "share" }, h("i", { ".style": `width: ${100 * share}%` })),
    share.toFixed(2),
    share < 0.5 && caution("distrusted"),
  );
}

/** `link` gives a link to a sensor from its name. */
export function confidenceFacts(summary, link) {
  const { confidence, doubt, withheld, channel_of: group, in_alarm, monitored } = summary;
  const trust = Object.values(summary.group?.trust ?? {});
  const trusted = trust.filter((share) => share >= 0.5).length;
  if (confidence == null && !group) return null;
  if (group)
    return [
      h("p", null, "The group's trust in it: ", belief(confidence)),
      h(
        "p",
        { class: "prose" },
        ["It is a channel of ", link(group), ", whose value is charted in its place."],
        monitored > 0 && ` It was distrusted in ${count(in_alarm)} of ${plural(monitored, "vote")}.`,
      ),
    ];
  return [
    h("p", null, "Confidence in the last reading: ", belief(confidence)),
    trusted < trust.length && h("p", null, `Only ${trusted} of ${trust.length} channels can be trusted.`),
    doubt && h("p", { class: "prose" }, `The reason: ${DOUBTS[doubt] ?? words(doubt)}.`),
    withheld > 0 &&
      h("p", { class: "prose" }, `Kept from the charts so far: ${plural(withheld, "reading")}.`),
  ];
}

/** `alarm` is the one whose contributors to name, and `more` are further columns about a sensor's name. */
export function groupFacts({ group: { kind, sensors, trust, warnings } }, alarm, link, more = []) {
  const most = alarm?.contributors ?? [];
  const rank = (name) => (most.includes(name) ? most.indexOf(name) : most.length);
  const part = (name) => most.includes(name) && h("b", null, ["Largest", "Second", "Third"][rank(name)]);
  const columns = [
    [kind === "redundant" ? "Channel" : "Sensor", link, "name"],
    ...more,
    kind === "redundant" && ["Trust", (name) => belief(new Map(Object.entries(trust)).get(name)), "wide"],
    most.length > 0 && ["Part in the alarm", part, "wide"],
  ];
  const about =
    kind === "redundant"
      ? "Its value comes from the channels that it trusts."
      : "Its score measures how far these sensors are from their usual relations. Above 1, it raises an alarm.";
  const ranked = sensors.toSorted((one, other) => rank(one) - rank(other));
  return [
    h("p", { class: "prose" }, about),
    alarm?.cleared && h("p", { class: "prose" }, quiet("Its last alarm, now over: "), alarm.message),
    warnings.map((text) => h("p", { class: "prose" }, "⚠\ufe0e ", text)),
    table(columns.filter(Boolean), ranked, { key: (name) => name }),
  ];
}
