// Where the user is. All of a page's state is in the address, so any view can be bookmarked or sent on.
import { query } from "./api.js";

export function here() {
  const [, page, rest] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/);
  return { page, parameters: Object.fromEntries(new URLSearchParams(rest)) };
}

export const address = (page, parameters) => `#/${page}?${query(parameters)}`.replace(/\?$/, "");

/** This page with other parameters, from the start of its list. */
export const changed = (changes) =>
  address(here().page, { ...here().parameters, offset: null, before: null, ...changes });

export const refresh = () => dispatchEvent(new Event("refresh"));

/** The same, without a step in the browser's history. */
export function amend(changes) {
  history.replaceState(null, "", changed(changes));
  refresh();
}
