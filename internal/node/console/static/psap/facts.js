// A PSAP in a few words.

import { listed } from "../lib/format.js";

/** @type {(psap: PSAP) => string} */
export const regionsOf = ({ regions }) => listed(regions.map((name) => (name === "*" ? "everywhere" : name)));

/** @type {(psap: PSAP) => string} empty for one that takes none */
export const msdPathsOf = ({ modem, ng_ecall }) => [modem !== "none" && `in-band (${modem})`, ng_ecall && "NG"].filter(Boolean).join(", ");
