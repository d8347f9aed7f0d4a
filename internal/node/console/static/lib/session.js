// Who uses the console, and what they may do.

import { APIError, api, keepToken, keptToken, tokenRefusals } from "./api.js";
import { Topic } from "./topic.js";

/** @type {Session | null} */
let session = null;
let trouble = "";

export const sessionChanges = new Topic();

/** @returns {boolean} */
export const needsSignIn = () => session === null;

/** @returns {string} why there is no session, unless a token is simply missing */
export const signInTrouble = () => trouble;

/** @returns {string} empty for a reader with no token */
export const userName = () => session?.name ?? "";

/** @returns {string[]} */
export const userRoles = () => session?.roles ?? [];

/** @type {(...roles: string[]) => boolean} */
export const may = (...roles) => roles.some((role) => userRoles().includes(role));

/**
 * Asks the node who we are. A token in the address is taken, and wiped from it.
 * @returns {Promise<void>}
 */
export async function openSession() {
  const [, given] = location.hash.match(/^#token=([!-~]+)$/) ?? [];
  if (given) {
    keepToken(given);
    history.replaceState(null, "", "#/");
  }
  const token = keptToken();
  try {
    session = await api("session", { token });
    trouble = "";
  } catch (error) {
    const refused = error instanceof APIError && error.status === 401;
    if (refused && token) {
      keepToken("");
      await openSession();
      if (session) return;
    }
    session = null;
    trouble = refused && !token ? "" : /** @type {Error} */ (error).message;
  }
  sessionChanges.tell();
}

/**
 * Rejects, and changes nothing, if the node does not know the token.
 * @type {(token: string, lasting: boolean) => Promise<void>}
 */
export async function signIn(token, lasting) {
  if (!/^[!-~]+$/.test(token)) throw new Error("a token has only ASCII characters, and no spaces: copy it again");
  session = await api("session", { token });
  keepToken(token, lasting);
  sessionChanges.tell();
}

/** @returns {Promise<void>} */
export function signOut() {
  keepToken("");
  return openSession();
}

tokenRefusals.listen(() => session && openSession());
