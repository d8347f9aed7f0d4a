// The modem's events, ready to be shown.

/** @typedef {ModemEvent & {label: string, count: number, last_ms: number}} Burst */

/** @type {Record<string, string>} */
const names = { initiation: "INITIATION", start: "START", sync: "MSD", nack: "NACK", ack: "ACK", "al-ack": "AL-ACK", tone: "2100 Hz", msd: "MSD decoded" };

/** A signal that comes again after this many milliseconds is a new attempt. */
const longestGap = 2000;

/**
 * Joins the repeats of a signal in one direction, since the modem sends most of
 * them until it is answered.
 * @type {(events?: ModemEvent[]) => Burst[]}
 */
export function bursts(events = []) {
  /** @type {Burst[]} */
  const all = [];
  for (const event of events) {
    const last = all.findLast(({ direction }) => direction === event.direction);
    const name = names[event.event] ?? event.event.replace("-", " ");
    if (last?.event === event.event && event.at_ms - last.last_ms < longestGap) {
      Object.assign(last, { label: `${name} ×${++last.count}`, last_ms: event.at_ms });
    } else {
      all.push({ ...event, label: name, count: 1, last_ms: event.at_ms });
    }
  }
  return all;
}
