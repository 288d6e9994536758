import { byId, html, noWearer, options, plural, render, table, text } from "./dom.js";
import { send } from "./link.js";

const USUAL = ["rest", "flexion", "extension", "fist"];
let typed = false, state;

const unique = values => [...new Set(values)];
const names = () => byId("gestures").value.split("\n").map(name => name.trim()).filter(Boolean);
const takes = () => state.sessions[state.session] ?? [];

export function sessionOptions(id, { sessions, session }) {
  const known = Object.entries(sessions).map(([name, rows]) => [name, `${name} (${plural(rows.length, "take")})`]);
  options(id, [["", "A new session"], ...known], session in sessions ? session : "");
  byId(id).onchange = () => send("choose_session", { session: byId(id).value || null });
}

function estimate() {
  const have = new Set(takes().map(take => `${take.repetition} ${take.gesture.toLowerCase()}`));
  let count = 0;
  for (let repetition = 1; repetition <= Math.min(20, byId("repetitions").value); repetition++)
    count += names().filter(name => !have.has(`${repetition} ${name.toLowerCase()}`)).length;
  text("duration", count ? `${plural(count, "take")} to record, in ${Math.round(count * state.takeSeconds)} s.`
    : "These takes are all recorded.");
  byId("start-record").classList.toggle("primary", count > 0);
}

function grid(rows) {
  const repetitions = unique(rows.map(take => take.repetition)).sort((a, b) => a - b);
  const cell = (gesture, repetition) => {
    const take = rows.find(row => row.gesture === gesture && row.repetition === repetition);
    return take ? html("div", { class: take.note ? "take doubt" : "take" }, html("button", {
      "data-key": `take ${repetition} ${gesture}`,
      "aria-label": `Redo repetition ${repetition} of ${gesture}${take.note && `: ${take.note}`}`,
      onclick: () => send("redo", { repetition: Number(repetition), gesture }),
    }, "Redo"), html("span", {}, take.note || "✓ saved")) : "–";
  };
  return table({ class: "ruled" }, ["Gesture", ...repetitions.map(number => `Repetition ${number}`)],
    unique(rows.map(take => take.gesture)).map(gesture => [gesture, ...repetitions.map(number => cell(gesture, number))]));
}

export function update(next) {
  state = next;
  const rows = takes(), own = state.source?.kind === "stand-in" || !USUAL.every(name => state.standIn?.gestures.includes(name));
  if (!typed && !state.cued)
    byId("gestures").value = (rows.length ? unique(rows.map(take => take.gesture)) : own && state.standIn?.gestures || USUAL).join("\n");
  sessionOptions("record-session", state);
  text("record-needs", noWearer(state.source));
  text("folder", `Takes are saved in ${state.folder}`);
  byId("start-record").disabled = Boolean(noWearer(state.source));
  byId("to-calibrate").disabled = unique(rows.map(take => take.gesture)).length < 2;
  render("takes", rows, () => rows.length ? grid(rows) : [
    "Each take is saved as soon as it ends. It then appears here, and you can redo it.",
    "Keep one gesture called rest, so that the decoder knows when you do nothing.",
    "Begin a new session whenever the armband has been put on again.",
  ].map(words => html("p", { class: "lead" }, words)));
  estimate();
}

byId("gestures").oninput = () => {
  typed = true;
  estimate();
};
byId("repetitions").oninput = estimate;
byId("record-form").onsubmit = event => {
  event.preventDefault();
  typed = true;
  send("record", { gestures: names(), repetitions: Number(byId("repetitions").value) });
};
