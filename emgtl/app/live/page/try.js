import { byId, cautions, degrees, options, render, showTask, svg, text } from "./dom.js";
import { send } from "./link.js";
import { TASKS } from "./tasks.js";

const SWITCHES = ["adapt", "smooth", "publish", "gate"];
const BAND = 96, NEEDLE = 68;
const DOUBLINGS = 2; // of the strictness, either way from 1
const LONG_LAG_S = 0.5;
const point = (angle, radius) => [radius * Math.sin(angle * Math.PI / 180), -radius * Math.cos(angle * Math.PI / 180)];

function armband(channels) {
  const radius = Math.min(17, 2.6 * BAND / channels);
  const pods = Array.from({ length: channels }, (_, at) => svg("g", { transform: `translate(${point(360 * at / channels, BAND)})` },
    svg("circle", { class: "pod", r: radius }), svg("circle", { class: "level", r: radius - 0.5, opacity: 0 }),
    channels <= 24 && svg("text", {}, String(at))));
  return [
    svg("circle", { class: "band", r: BAND }), svg("path", { class: "sweep", id: "sweep" }), svg("line", { class: "home", y2: -NEEDLE }),
    svg("path", { class: "needle", id: "needle", d: `M0 0V${-NEEDLE}m-7 9l7 -9l7 9` }), ...pods,
  ];
}

function showStrictness(strictness) {
  const words = String(Number(strictness.toPrecision(2)));
  text("strictness-value", words);
  byId("strictness").setAttribute("aria-valuetext", words);
}

let lastStrictness;

function showLag(lag) {
  text("lag-value", `${lag.toFixed(2)} s`);
  byId("lag").setAttribute("aria-valuetext", `${lag} seconds`);
}

function updateSmoothing({ task, lag }) {
  const { unsmoothed } = TASKS[task].words;
  byId("smooth").disabled = Boolean(unsmoothed);
  text("smooth-label", unsmoothed ?? "Smooth");
  if (lag === undefined || document.activeElement === byId("lag")) return;
  Object.assign(byId("lag"), { max: Math.max(LONG_LAG_S, lag), value: lag });
  showLag(lag);
}

function updateGate({ canAdapt, canGate, gate, strictness, background, ofOthers }, source) {
  const slider = byId("strictness"), doublings = Math.log2(strictness);
  byId("gate").disabled = !canGate;
  slider.disabled = !gate;
  // A state about something else must not take the slider out of the user's hand.
  if (strictness !== lastStrictness || document.activeElement !== slider) {
    const reach = Math.max(DOUBLINGS, Math.min(3, Math.ceil(Math.abs(doublings))));
    Object.assign(slider, { min: -reach, max: reach, value: doublings });
    showStrictness(lastStrictness = strictness);
  }
  byId("teach-gate").hidden = !gate || !ofOthers || source.kind === "replay";
  text("gate-hint", !canGate ? `This decoder has no model of the signal, so it can${canAdapt ? "not gate" : " neither gate nor adapt"}.`
    : !gate ? "Without the gate, every movement is taken for a gesture."
      : `Stricter ignores more, and misses more gestures.${background ? " It knows your daily activity." : ""}`);
}

export function update({ decoder, decoders, builtIn, source, outlet, missing }) {
  const needs = !source ? "Connect to a signal first." : !decoder ? "Calibrate a decoder first, or choose one above." : decoder.unfit ?? "";
  const names = [...new Set([...decoders, ...decoder ? [decoder.name] : []])];
  options("decoder", [...decoder ? [] : [["", "None yet"]], ...names.map(name => [name, builtIn.includes(name) ? `${name} (built in)` : name])], decoder?.name ?? "");
  text("try-needs", needs);
  render("try-cautions", [decoder?.caution], () => cautions([decoder?.caution]));
  byId("try-myo").hidden = !source?.mayBeMyo || !needs;
  byId("trying").hidden = byId("gating").hidden = byId("switches").hidden = Boolean(needs);
  if (needs) return;
  for (const name of SWITCHES) byId(name).checked = decoder[name];
  byId("adapt").disabled = !decoder.canAdapt;
  byId("forget").disabled = !decoder.adapt;
  updateGate(decoder, source);
  byId("publish").disabled = missing.includes("pylsl");
  text("publish-label", `Publish over LSL as ${outlet}`);
  updateSmoothing(decoder);
  showTask("try", decoder.task);
  TASKS[decoder.task].prepare(decoder);
  render("armband", source.channels, () => armband(source.channels));
}

function caption(decision, decoder) {
  const found = decision?.placement;
  if (found) {
    const where = (Math.round(found.rotation) ? `Rotated by about ${degrees(found.rotation)}` : "Not rotated") + (found.mirrored ? ", mirrored" : "");
    // It is never rounded up, least of all to 100%.
    const certainty = `Certainty ${found.certainty > 0.99 ? "over 99" : Math.floor(100 * found.certainty)}%.`;
    return found.sure ? [where, certainty] : [`Perhaps ${where.toLowerCase()}`, `${certainty} Make a few different gestures.`];
  }
  if (!decoder.canAdapt) return ["Not adapting", "This decoder's model cannot adapt."];
  if (!decoder.adapt) return decision?.misfit ? ["The signal no longer fits", "Turn on Adapt, or calibrate again."] : ["Not adapting", ""];
  return decoder.ring ? ["", ""] : ["No rotation is sought", "The decoder was not calibrated as a ring."];
}

function reason(decision, { task, gate, adapt, ofOthers }) {
  if (!decision) return "No usable samples are arriving.";
  if (decision.fault) return decision.fault;
  if (decision.rejection === "signal") return "Half of the channels or more are flat or saturated.";
  if (decision.rejection === "asleep") return "";
  if (gate && ofOthers && !adapt) return "Turn on Adapt, or the gate cannot learn your gestures.";
  if (gate && ofOthers && decision.placement && !decision.placement.sure)
    return `Expect errors until it has learnt you. ${TASKS[task].words.learn}`;
  return { gate: "This is none of the decoder's gestures.", confidence: "The confidence is below reject=." }[decision.rejection] ?? "";
}

export function draw({ decision, scope }, { decoder }) {
  if (byId("trying").hidden) return;
  if (decision && decision.task !== decoder.task) return; // a frame of the decoder before
  text("why", reason(decision, decoder));
  byId("trying").dataset.rejection = decision?.rejection ?? "";
  byId("why").classList.toggle("fault", Boolean(decision?.fault));
  TASKS[decoder.task].drawDecision(decision, decoder);
  byId("armband").querySelectorAll(".level").forEach((pod, at) => pod.setAttribute("opacity", scope?.levels[at] ?? 0));
  const found = decision?.placement, angle = found?.rotation ?? 0, [rotation, certainty] = caption(decision, decoder);
  byId("needle").setAttribute("transform", `rotate(${angle})`);
  byId("needle").setAttribute("visibility", found ? "visible" : "hidden");
  byId("needle").classList.toggle("unsure", !found?.sure);
  byId("sweep").setAttribute("d", `M0 0V${-NEEDLE}A${NEEDLE} ${NEEDLE} 0 0 ${Number(angle > 0)} ${point(angle, NEEDLE)}Z`);
  text("rotation", rotation);
  text("certainty", certainty);
}

const switches = () => Object.fromEntries(SWITCHES.map(name => [name, byId(name).checked]));
for (const name of SWITCHES) byId(name).onchange = () => send("switch", switches());
byId("strictness").oninput = () => showStrictness(2 ** byId("strictness").value);
byId("strictness").onchange = () => send("switch", { ...switches(), strictness: 2 ** byId("strictness").value });
byId("lag").oninput = () => showLag(Number(byId("lag").value));
byId("lag").onchange = () => send("switch", { ...switches(), lag: Number(byId("lag").value) });
byId("teach-gate").onclick = () => send("record_background");
byId("decoder").onchange = () => send("choose_decoder", { name: byId("decoder").value });
byId("forget").onclick = () => send("forget");
