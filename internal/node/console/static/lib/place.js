// Addresses within the console, such as #/calls/ID?q=north.

/** @returns {Omit<View, "signal">} */
export function currentPlace() {
  const [path, ...query] = location.hash.split("?");
  const [, section = "", id = ""] = path.split("/");
  return { section, id, params: new URLSearchParams(query.join("?")) };
}

/** @typedef {Record<string, string | number | undefined>} Params */

/** @type {(path: string, params: Params) => string} */
export function withQuery(path, params) {
  const given = Object.entries(params).filter(([, value]) => value);
  const query = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return query ? `${path}?${query}` : path;
}

/** @type {(path: string, params?: Params) => string} */
export const link = (path, params = {}) => withQuery(`#/${path}`, params);

/** @type {(id: string) => string} */
export const psapLink = (id) => link("psaps", { id });

/** @type {(route: RouteID) => string} */
export const routeLink = (route) => link("probes", { psap: route.psap, class: route.class, kind: route.kind });

/**
 * Puts a page's state into the address without showing the page anew.
 * @type {(params: Params) => void}
 */
export function remember(params) {
  history.replaceState(null, "", withQuery(location.hash.split("?")[0], params));
}
