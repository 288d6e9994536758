// Whether the decoder is asleep, when there is a wake gesture.

import { byId, text } from "./dom.js";
import { send } from "./link.js";

const TITLE = document.title;

export function update({ wake }) {
  document.title = TITLE;
  byId("waking").hidden = !wake || byId("trying").hidden;
  byId("make-wake").hidden = !wake;
  if (wake) text("make-wake", `Make the wake gesture, ${wake.gesture}`);
}

export function draw({ awake }, { wake }) {
  if (byId("waking").hidden || awake === null) return; // a test needs no waking
  const quiet = wake.quiet ? `, or ${wake.quiet} s without a gesture,` : "";
  byId("waking").classList.toggle("awake", Boolean(awake));
  text("wake-state", awake ? "Awake" : "Asleep");
  document.title = `${awake ? "Awake" : "Asleep"} · ${TITLE}`; // the tab may be behind another
  text("wake-words", awake ? `Another ${wake.gesture}${quiet} sends it back to sleep.`
    : `Nothing is decided or done until you make ${wake.gesture}${wake.twice ? " twice in a row" : ""}.`);
}

byId("make-wake").onclick = () => send("make_wake_gesture");
