import { byId, caution, html, percent, render, table, text } from "./dom.js";
import { send } from "./link.js";
import { sessionOptions } from "./record.js";

const WORTH_NAMING = 0.02;
const sum = values => values.reduce((a, b) => a + b, 0);
let ringChosen = false;

function scores({ classes, confusion, how }) {
  const total = sum(confusion.map(sum));
  if (!total) return html("p", {}, "The decoder is ready. With one repetition there is nothing to hold out, so record a second to score it.");
  const shares = confusion.map(row => row.map(count => count / sum(row)));
  const mistakes = shares.flatMap((row, made) => row.map((share, decided) => ({ share, made, decided })))
    .filter(one => one.made !== one.decided && one.share >= WORTH_NAMING).sort((a, b) => b.share - a.share).slice(0, 4);
  const cell = (share, right) => Number.isNaN(share) ? "–" : html("td", {
    style: {
      background: share ? `rgb(${right ? "11 102 177" : "176 42 30"} / ${0.1 + 0.9 * share})` : "var(--paper)",
      color: share > 0.7 ? "#fff" : "",
    },
  }, share >= 0.005 ? percent(share) : "");
  const matrix = table({ class: `confusion ${classes.length > 6 ? "many" : ""}` }, ["", ...classes],
    shares.map((row, made) => [classes[made], ...row.map((share, decided) => cell(share, made === decided))]));
  matrix.prepend(html("caption", { class: "quiet" }, "Rows are the gesture made, and columns the gesture decided."));
  return html("div", { class: "split" },
    html("div", { class: "stack" },
      html("h3", {}, "Held-out accuracy"),
      html("p", { class: "big", id: "accuracy" }, `${(100 * sum(confusion.map((row, at) => row[at])) / total).toFixed(1)}%`),
      html("p", { class: "quiet" }, `Over ${total} windows, with ${how} held out in turn.`),
      mistakes.length ? mistakes.map(one => html("p", {}, html("b", {}, classes[one.made]), " is taken for ",
        html("b", {}, classes[one.decided]), ` in ${percent(one.share)} of its windows.`))
        : html("p", {}, "No gesture is often taken for another.")),
    html("div", { class: "scrolls" }, matrix));
}

export function update(state) {
  const { calibration, busy } = state, rows = state.sessions[state.session] ?? [];
  const enough = new Set(rows.map(take => take.gesture)).size > 1;
  sessionOptions("calibrate-session", state);
  if (!ringChosen && state.source) byId("ring").checked = state.source.ring;
  text("calibrate-needs", enough ? "" : "Record two gestures or more, or choose an earlier session.");
  byId("start-calibrate").disabled = !enough || Boolean(busy.calibrating);
  byId("to-try").disabled = !state.decoder || Boolean(busy.calibrating);
  text("decoder-file", calibration ? `The decoder is saved as ${calibration.file}` : "");
  render("calibration", [calibration, busy.calibrating], () =>
    busy.calibrating ? html("p", {}, "Calibrating. This takes a few seconds…")
      : calibration ? [caution(calibration.source), scores(calibration), ...calibration.warnings.map(words => html("p", { class: "caution" }, words))]
        : html("p", { class: "quiet" }, "The decoder is fitted to the session's takes. Each repetition is then scored by a decoder of the others."));
}

byId("ring").onchange = () => ringChosen = true;
byId("start-calibrate").onclick = () => send("calibrate", { ring: byId("ring").checked });
