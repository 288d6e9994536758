// The controls of the stand-in wearer.

import { REJECTED, byId, degrees, options, percent, text } from "./dom.js";
import { send } from "./link.js";

let channels = 8;

function labels() {
  const angle = degrees(360 * byId("turn").value / channels);
  text("strength-value", percent(byId("strength").value));
  text("turn-value", angle);
  byId("turn").setAttribute("aria-valuetext", angle);
}

export function update({ standIn, source }) {
  byId("stand-in").hidden = !standIn;
  if (!standIn) return;
  channels = source.channels;
  Object.assign(byId("turn"), { min: -(channels >> 1), max: channels >> 1 });
  // The control in use is ahead of the state.
  const idle = id => document.activeElement !== byId(id);
  const moves = [["", "Each in turn"], ...standIn.gestures.map(name => [name, name]), [REJECTED, "Other movement"]];
  options("told", moves, idle("told") ? standIn.told ?? "" : byId("told").value);
  if (idle("strength")) byId("strength").value = standIn.strength;
  if (idle("turn")) byId("turn").value = standIn.rotation;
  labels();
}

export function draw({ doing }) {
  text("doing", doing ? `Now: ${doing === REJECTED ? "other movement" : doing}` : "");
}

for (const id of ["told", "strength", "turn"]) byId(id).oninput = () => {
  labels();
  send("direct", { gesture: byId("told").value || null, strength: Number(byId("strength").value), rotation: Number(byId("turn").value) });
};
