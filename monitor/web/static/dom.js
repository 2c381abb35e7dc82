// Elements from plain values. Text only ever becomes a text node, so no name or comment can be markup.

const isProperty = (name) => name.startsWith("on") || name.startsWith(".");
const nodes = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** Attributes named `on…` or `.name` are set as properties. `key` tells rows apart when they move. */
export function h(tag, attributes, ...children) {
  const element = document.createElement(tag);
  element.given = {};
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name === "key") element.key = value;
    else if (isProperty(name)) element.given[name.replace(".", "")] = value;
    else if (value || value === 0) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...nodes(children));
  return Object.assign(element, element.given);
}

/** Make `parent` hold `children`, keeping what is already right, and with it the focus and any selection. */
export function show(parent, ...children) {
  const focused = document.activeElement;
  patch(parent, [...h("div", null, children).childNodes]);
  if (focused !== document.activeElement && focused.isConnected) focused.focus({ preventScroll: true });
}

function patch(parent, wanted) {
  const unused = [...parent.childNodes];
  const kept = wanted.map((node) => {
    const place = unused.findIndex((old) => old.nodeName === node.nodeName && old.key === node.key);
    return place < 0 ? node : update(unused.splice(place, 1)[0], node);
  });
  for (const node of unused) node.remove();
  kept.forEach((node, place) => {
    if (parent.childNodes[place] !== node) parent.insertBefore(node, parent.childNodes[place] ?? null);
  });
}

function update(old, node) {
  if (node.nodeType === Node.TEXT_NODE) {
    if (old.data !== node.data) old.data = node.data;
    return old;
  }
  for (const name of old.getAttributeNames()) {
    if (!node.hasAttribute(name) && name !== "open" && name !== "style") old.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    if (name !== "style" && old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  for (const name of Object.keys({ ...old.given, ...node.given })) {
    if (name !== "value" || old !== document.activeElement) old[name] = node.given[name] ?? null;
  }
  old.given = node.given;
  if (!node.localName.includes("-")) patch(old, [...node.childNodes]); // a custom element draws itself
  return old;
}

/** `columns` are [heading, cell(item), class]. On a narrow screen each row becomes a card. */
export function table(columns, items, { key, mark, empty } = {}) {
  if (!items.length) return empty && h("p", { class: "empty" }, empty);
  const heads = columns.map(([heading, , kind]) => h("th", { class: kind, scope: "col" }, heading));
  const cells = (item) =>
    columns.map(([heading, cell, kind]) => h("td", { class: kind, "data-label": heading }, cell(item)));
  const rows = items.map((item) => h("tr", { key: key?.(item), class: mark?.(item) }, cells(item)));
  return h("table", null, h("thead", null, h("tr", null, heads)), h("tbody", null, rows));
}

export const panel = (title, ...children) => h("section", { key: title }, h("h2", null, title), children);
export const quiet = (...children) => h("span", { class: "quiet" }, children);
export const caution = (...children) => h("span", { class: "caution" }, "⚠\ufe0e ", children);

/** Each of `figures` is [name, value, remark, whether it is abnormal]. */
export function tiles(figures) {
  const tile = ([name, value, remark, bad]) =>
    h(
      "div",
      { class: bad && "bad" },
      h("dt", null, name),
      h("dd", null, bad && "⚠\ufe0e ", value),
      remark && h("dd", { class: "quiet" }, remark),
    );
  return h("dl", { class: "tiles" }, figures.map(tile));
}
