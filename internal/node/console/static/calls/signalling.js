// What a call's signalling said: its flags, its MSD and its caller.

import { h } from "../lib/dom.js";
import { cellName, fullTime, position } from "../lib/format.js";
import { classNames, plainName } from "../lib/terms.js";
import { badge, card, code, facts, muted } from "../ui/widgets.js";

/** The service category from bit 8 down to bit 1 (TS 24.008 10.5.4.33). */
const bitNames = ["Spare", "Auto", "Manual", "Mountain", "Marine", "Fire", "Ambul.", "Police"];

/** The bits that mark an eCall, and their values for each class. */
const eCallBits = 0x60;
const classBits = new Map([["ecall-automatic", 0x40], ["ecall-manual", 0x20], ["ecall-ambiguous", 0x60]]);

/** @type {(category: number, known: number) => HTMLElement} only the bits of known have a value */
function bits(category, known) {
  return h("ol", { class: "bits", "aria-label": "Service category" }, bitNames.map((name, i) => {
    const bit = 0x80 >> i;
    const value = known & bit ? Number((category & bit) !== 0) : "–";
    return h("li", { class: value === 1 ? "set" : "" }, h("small", {}, `bit ${8 - i}`), h("b", {}, value), h("small", {}, name));
  }));
}

/** @type {(call: Call) => HTMLElement} */
export function flagsCard(call) {
  const { category } = call;
  // Beyond the MSC, a routing number or a service URN stands for the category.
  const implied = category === undefined ? classBits.get(call.class) : undefined;
  return card({ title: "Flags", note: call.tapped ? "Partly learnt from another link" : implied !== undefined && "As the class implies" },
    category !== undefined && bits(category, 0xff),
    implied !== undefined && bits(implied, eCallBits),
    facts([
      ["Class", [h("strong", {}, classNames[call.class]), call.probe?.class && muted(` standing in for ${classNames[call.probe.class]}`)]],
      ["Category", category === undefined ? muted("None in the signalling") : code(`0x${category.toString(16).padStart(2, "0")}`)],
      ["Service URN", code(call.service_urn)],
      ["Dialled", code(call.called)],
      ["Services", call.services?.map(plainName).join(", ")],
      ["Anomalies", call.anomalies.length > 0 && call.anomalies.map((name) => badge({ tone: "warn", label: plainName(name) }))],
    ]));
}

const unknownOccupants = 255;

/** @type {(msd: MSD) => HTMLElement} */
export function msdCard(msd) {
  const where = msd.latitude === undefined
    ? muted("Unknown, or masked")
    : [position(msd.latitude, msd.longitude), muted(msd.position_trusted ? " trusted" : " not trusted")];
  return card({ title: "MSD", note: `Version ${msd.version}, message ${msd.message_id}` }, facts([
    ["Activation", `${msd.automatic ? "Automatic" : "Manual"}${msd.test_call ? ", as a test" : ""}`],
    ["Vehicle", [msd.vehicle_type, ...msd.propulsion.map((kind) => plainName(kind).toLowerCase())].join(", ")],
    ["VIN", code(msd.vin)],
    ["Occupants", msd.occupants !== unknownOccupants && msd.occupants],
    ["Position", where],
    ["Heading", msd.heading !== undefined && `${msd.heading}°`],
    ["Incident", msd.time && fullTime(msd.time)],
    ["Warnings", msd.warnings?.map((warning) => h("div", {}, warning))],
  ]));
}

/** @type {(call: Call) => HTMLElement} */
export function callerCard({ source, cell, unread_cell, caller, location, call_id, routing_number, location_number, gstn_location, region_code, trunk, share }) {
  return card({ title: "Caller" }, facts([
    ["Signalling", source.toUpperCase()],
    ["Cell", code(cellName(cell) || unread_cell) || muted("Not given")],
    ["Trunk", trunk],
    ["Routing number", code(routing_number)],
    ["Location number", code(location_number ?? gstn_location)],
    ["Region code", code(region_code)],
    ["Location", location && position(location.lat, location.lon)],
    ["Number", code(caller?.number)],
    ["IMSI", code(caller?.imsi)],
    ["IMEI", code(caller?.imei)],
    ["Call-ID", code(call_id)],
    ["Share", share?.toString()],
  ]));
}
