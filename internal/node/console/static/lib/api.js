// Requests to the node that served the page.

import { Topic } from "./topic.js";

/** A refusal, or with status 0 a node that did not answer. */
export class APIError extends Error {
  /**
   * @param {number} status
   * @param {{error: string, check?: CheckReport, live?: Entry}} body
   * @param {number} [retryAfter] in seconds; set while calls need the node
   */
  constructor(status, body, retryAfter = 0) {
    super(body.error);
    this.status = status;
    this.body = body;
    this.retryAfter = retryAfter;
  }
}

const tokenKey = "ecallctl.token";

/** @type {(secret: string, lasting?: boolean) => void} */
export function keepToken(secret, lasting = false) {
  sessionStorage.removeItem(tokenKey);
  localStorage.removeItem(tokenKey);
  if (secret) (lasting ? localStorage : sessionStorage).setItem(tokenKey, secret);
}

/** @returns {string} */
export const keptToken = () => sessionStorage.getItem(tokenKey) ?? localStorage.getItem(tokenKey) ?? "";

/** Told when the node refuses the kept token, or the lack of one. */
export const tokenRefusals = new Topic();

let busyUntil = 0;

/** @returns {boolean} whether the node has lately put the console off for its calls */
export const isBusy = () => Date.now() < busyUntil;

/** @typedef {{method?: string, body?: object, signal?: AbortSignal, token?: string}} Options */

/** @type {(path: string, options?: Options) => Promise<Response>} */
export async function request(path, { method, body, signal, token } = {}) {
  const secret = token ?? keptToken();
  const response = await fetch(`v1/${path}`, {
    method: method ?? (body ? "POST" : "GET"),
    headers: secret ? { Authorization: `Bearer ${secret}` } : {},
    body: body && JSON.stringify(body),
    signal,
  }).catch(() => {
    throw new APIError(0, { error: "the node does not answer" });
  });
  if (response.ok) return response;

  const retryAfter = Number(response.headers.get("Retry-After")) || 0;
  if (retryAfter) busyUntil = Date.now() + 1500 * retryAfter;
  if (response.status === 401 && token === undefined) tokenRefusals.tell();
  // A load balancer's refusal is no JSON.
  const refusal = await response.json().catch(() => ({ error: `the node answers with status ${response.status}` }));
  throw new APIError(response.status, refusal, retryAfter);
}

/** @type {(path: string, options?: Options) => Promise<any>} */
export async function api(path, options) {
  return (await request(path, options)).json();
}
