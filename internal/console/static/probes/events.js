// The modem's events, ready to be shown.

/** @typedef {ModemEvent & {label: string, count: number}} Burst */

/** @type {Record<string, string>} */
const names = { initiation: "INITIATION", start: "START", sync: "MSD", nack: "NACK", ack: "ACK", "al-ack": "AL-ACK", tone: "2100 Hz", msd: "MSD decoded" };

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
    if (last?.event === event.event) last.label = `${name} ×${++last.count}`;
    else all.push({ ...event, label: name, count: 1 });
  }
  return all;
}
