import { byId, text } from "./dom.js";
import { send } from "./link.js";
import { TASKS } from "./tasks.js";

const taskOf = ({ cued, plan, decoder }) => ({ record: plan, test: decoder })[cued]?.task;

export function update(state) {
  const { cued } = state;
  byId("stage").dataset.cues = `${cued} ${taskOf(state)}`;
  byId("scribble").hidden = cued !== "background";
  if (cued) return;
  byId("scribble").value = "";
  byId("stage").classList.remove("holding");
  for (const part of ["place", "verb", "gesture", "count", "after"]) text(`cue-${part}`, "");
}

function drawBackground({ left }) {
  text("cue-place", "Daily activity");
  text("cue-verb", "Type, write, use your phone, walk about");
  text("cue-gesture", "Make no gesture");
  text("cue-count", `${Math.ceil(left)} s`);
  text("cue-after", "The recording goes on if you leave this page.");
}

export function draw({ cue, decision }, state) {
  if (!cue || cue.kind !== state.cued) return;
  byId("cue-bar").style.width = `${100 * cue.share}%`;
  if (cue.kind === "background") return drawBackground(cue);
  const testing = cue.kind === "test", task = TASKS[taskOf(state)];
  text("cue-place", `${testing ? "Trial" : "Take"} ${cue.number} of ${cue.count}`);
  byId("stage").classList.toggle("holding", cue.holding);
  // A test does not give the gesture away, or the wearer would begin before the cue.
  text("cue-verb", cue.holding ? task.words.verb : testing ? "" : "Relax. Next is");
  text("cue-gesture", cue.holding || !testing ? cue.gesture : "Relax");
  text("cue-count", cue.holding ? "" : String(Math.ceil(cue.left)));
  task.drawCue(cue, decision);
}

byId("stop").onclick = () => send("stop");
