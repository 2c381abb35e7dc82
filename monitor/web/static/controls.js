// What pages are operated with: searching, paging, exporting and acting.
import { download } from "./api.js";
import { h, quiet, show } from "./dom.js";
import { count, moment } from "./format.js";
import { address, amend, changed, here, refresh } from "./place.js";

export const sensorLink = (name, parameters) =>
  h("a", { href: address("sensor", { name, ...parameters }) }, name);
export const time = (when) => when && h("time", { datetime: when, title: when }, moment(when));
export const bar = (...children) => h("div", { class: "bar" }, children);

let typing, fading;

export function search() {
  const oninput = ({ target }) => {
    const { page } = here();
    clearTimeout(typing);
    typing = setTimeout(() => here().page === page && amend({ search: target.value }), 150);
  };
  const label = "Search sensors";
  const value = here().parameters.search ?? "";
  return h("input", {
    type: "search",
    placeholder: `${label}  ( / )`,
    "aria-label": label,
    maxlength: 500,
    ".value": value,
    oninput,
  });
}

/** Links that set one parameter. Each choice is [value, label]; `also` are parameters to set with it. */
export function tabs(name, choices, chosen, also) {
  const link = ([value, label]) =>
    h("a", { href: changed({ ...also, [name]: value }), "aria-current": value === chosen && "true" }, label);
  return h("div", { class: "tabs" }, choices.map(link));
}

export function pager(total, size) {
  const offset = +(here().parameters.offset ?? 0);
  if (total <= size && !offset) return null;
  const step = (label, to, possible) =>
    possible && h("a", { key: label, class: "button", href: changed({ offset: to || null }) }, label);
  return bar(
    quiet(
      offset < total
        ? `${count(offset + 1)} to ${count(Math.min(offset + size, total))} of ${count(total)}`
        : `${count(total)} in all`,
    ),
    step("Previous", Math.max(0, Math.min(offset, total) - size), offset > 0),
    step("Next", offset + size, offset + size < total),
  );
}

export function toast(text) {
  const box = document.getElementById("toast");
  show(box, text);
  clearTimeout(fading);
  fading = setTimeout(() => show(box), 6000);
}

/** A button that does `work`, and tells its result or its failure. Read-only users see only `harmless` ones. */
export function button(label, work, kind = "") {
  const onclick = async ({ currentTarget, detail: clicks }) => {
    // Rows move when they are acted on, so the second half of a double click could hit another alarm.
    if (currentTarget.busy || (clicks > 1 && kind !== "harmless")) return;
    currentTarget.busy = true;
    try {
      const result = await work();
      if (result) toast(result);
    } catch (error) {
      toast(error.message);
    }
    currentTarget.busy = false;
    refresh();
  };
  return h("button", { key: label, type: "button", class: kind, onclick }, label);
}

export const exporter = (path, parameters) =>
  button("Export CSV", () => download(path, parameters), "harmless");
export const field = (label, control) => h("label", null, label, control);
export const reason = () =>
  field(
    "Reason",
    h("input", { name: "reason", required: true, maxlength: 2000, pattern: ".*\\S.*", autocomplete: "off" }),
  );
export const comment = () =>
  field("Comment (optional)", h("input", { name: "comment", maxlength: 2000, autocomplete: "off" }));

/** A button that opens a form, and gives its fields to `work`. A refusal shows there, and nothing typed is lost. */
export function asking(label, { about, explanation, fields = () => [reason()], work }) {
  return button(`${label}…`, () => {
    const problem = h("p", { class: "problem", role: "alert" });
    const confirm = h("button", { class: "primary" }, label);
    const onsubmit = async (event) => {
      event.preventDefault();
      confirm.disabled = true;
      try {
        await work(Object.fromEntries(new FormData(event.target)));
        dialog.close();
        refresh();
      } catch (error) {
        show(problem, error.message);
      }
      confirm.disabled = false;
    };
    const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
    const parts = [
      h("h2", null, `${label}: ${about}`),
      h("p", null, explanation),
      fields(),
      problem,
      bar(confirm, cancel),
    ];
    const dialog = h(
      "dialog",
      { "aria-label": label, onclose: () => dialog.remove() },
      h("form", { onsubmit }, parts),
    );
    document.body.append(dialog);
    dialog.showModal();
  });
}
