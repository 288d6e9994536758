// Where a replay is.

import { byId, percent, text } from "./dom.js";

export function update({ source }) {
  byId("replay").hidden = byId("replay-truth").hidden = source?.kind !== "replay";
}

export function draw({ replay }) {
  if (!replay) return;
  const { file, number, count, time, seconds, label, pass } = replay;
  text("replay-pass", `It loops. This is pass ${pass}.`);
  text("replay-file", count > 1 ? `File ${number} of ${count}: ${file}` : file);
  text("replay-time", `${time.toFixed(1)} of ${seconds.toFixed(1)} s`);
  byId("replay-bar").style.width = percent(time / seconds);
  for (const id of ["replay-label", "replay-truth"])
    text(id, label === null ? "The recording has no labels" : `True label: ${label || "none"}`);
}
