// The frame of the page: its steps, keys, focus and status.

import * as actions from "./actions.js";
import * as calibrate from "./calibrate.js";
import * as connect from "./connect.js";
import * as cue from "./cue.js";
import { byId, byKey, pretend, text } from "./dom.js";
import { listen, send } from "./link.js";
import * as notices from "./notices.js";
import * as record from "./record.js";
import * as replay from "./replay.js";
import * as saved from "./saved.js";
import * as scope from "./scope.js";
import * as standIn from "./stand_in.js";
import * as test from "./test.js";
import * as trying from "./try.js";
import * as wake from "./wake.js";

const STEPS = ["connect", "record", "calibrate", "try", "test"];
const PARTS = [connect, saved, record, calibrate, trying, wake, actions, test, cue, scope, standIn, replay];
let step = STEPS.includes(location.hash.slice(1)) ? location.hash.slice(1) : "connect";
let state = null, beforeCues = null, beforeWork = null;

function show() {
  if (STEPS.includes(state?.cued)) step = state.cued; // daily activity is recorded from two steps
  history.replaceState(null, "", `#${step}`);
  for (const name of STEPS) {
    const tab = byId(`tab-${name}`);
    tab.setAttribute("aria-selected", name === step);
    tab.tabIndex = name === step ? 0 : -1;
    tab.disabled = Boolean(state?.cued) && name !== step;
    byId(name).hidden = name !== step || Boolean(state?.cued);
  }
  byId("cue").hidden = !state?.cued;
}

function go(name) {
  step = name;
  // An error of connecting is solved in the step Connect, so it stays in view there.
  if (state && (state.source || name !== "connect")) notices.dismissErrors();
  show();
  byId(`tab-${step}`).focus();
}

function status({ source, busy }) {
  const label = { simulator: "Simulated wearer", "stand-in": `Stand-in from ${source?.name}`, replay: `Replay of ${source?.name}` };
  text("status", busy.connecting ? `Connecting to ${busy.connecting}…`
    : source ? `${label[source.kind] ?? source.name} · ${source.channels} channels · ${source.rate} Hz` : "Not connected");
  byId("status").className = !source ? "" : pretend(source.kind) || source.kind === "replay" ? "pretend" : "real";
}

function onState(next) {
  const last = state, focused = document.activeElement;
  state = next;
  document.querySelector("main").inert = false;
  status(state);
  for (const part of PARTS) part.update?.(state);
  show();
  // Focus follows the work, so that Enter alone goes through the steps.
  if (state.cued && !last?.cued) {
    beforeCues = focused.dataset.key;
    notices.dismiss();
    byId(state.cued === "background" ? "scribble" : "stop").focus(); // or typing a space would press Stop
  } else if (last?.cued && !state.cued) {
    const onward = step === "record" && byId("to-calibrate").matches(".primary:enabled") ? "to-calibrate" : `start-${step}`;
    // After daily activity the wearer may still be typing, which must press no button.
    if (last.cued === "background") byId(step).focus();
    else (beforeCues && byKey(beforeCues) || byId(onward)).focus();
  } else if (state.busy.calibrating && !last?.busy.calibrating) {
    beforeWork = focused;
  } else if (last?.busy.calibrating && !state.busy.calibrating && step === "calibrate") {
    (byId("to-try").disabled ? beforeWork : byId("to-try"))?.focus();
  } else if (state.busy.connecting && !last?.busy.connecting) {
    notices.dismiss();
  } else if ((!last || last.busy.connecting) && !state.busy.connecting && step === "connect") {
    if (state.source) byId(byId("skip").hidden ? "to-record" : "skip").focus();
    else if (!last) byKey("simulator").focus();
  }
  notices.update(state);
}

for (const name of STEPS) byId(`tab-${name}`).onclick = () => go(name);
for (const button of document.querySelectorAll("[data-step]")) button.onclick = () => {
  go(button.dataset.step);
  byId(step === "try" ? "to-test" : `start-${step}`).focus();
};

// The second click of a double click would land on whatever has taken the button's place.
document.addEventListener("click", event => {
  if (event.detail < 2 || !event.target.closest("button")) return;
  event.preventDefault();
  event.stopPropagation();
}, { capture: true });

document.addEventListener("keydown", event => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Enter" && event.repeat && !event.target.matches("textarea")) event.preventDefault();
  const typing = event.target.matches("textarea, select, input:not([type=checkbox], [type=radio], [type=range])");
  const move = event.target.matches("[role=tab]") && { ArrowLeft: STEPS.length - 1, ArrowRight: 1 }[event.key];
  if (event.key === "Escape") state?.cued ? send("stop") : notices.dismiss();
  else if (move) go(STEPS[(STEPS.indexOf(step) + move) % STEPS.length]);
  else if (!typing && /^[1-5]$/.test(event.key)) go(STEPS[event.key - 1]);
});

for (const name of STEPS) byId(name).tabIndex = -1;
show();
listen({
  state: onState,
  frame: frame => state?.source && PARTS.forEach(part => part.draw?.(frame, state)),
  closed() {
    state = null;
    document.querySelector("main").inert = true;
    text("status", "emgtl has stopped");
    text("decision", "–");
    text("why", "");
    wake.update({});
    byId("status").className = "";
    show();
    notices.show([{ text: "emgtl is not running. Finished takes and trials are saved. Start emgtl live again, and this page goes on.", kind: "error" }]);
  },
});
