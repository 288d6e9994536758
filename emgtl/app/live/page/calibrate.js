import { byId, caution, cautions, html, percent, plural, render, table, text } from "./dom.js";
import { send } from "./link.js";
import { enoughToCalibrate, sessionOptions } from "./record.js";

const WORTH_NAMING = 0.02;
const sum = values => values.reduce((a, b) => a + b, 0);
const shortened = name => html("span", { title: name }, name);
let ringChosen = false;
let unused = null; // the decoder whose scores are shown, if another is in use

function scores({ classes, confusion, how, unscored }) {
  const total = sum(confusion.map(sum));
  if (!total) return html("p", {}, "The decoder is ready, but it has no score.");
  const shares = confusion.map(row => row.map(count => count / sum(row)));
  const mistakes = shares.flatMap((row, made) => row.map((share, decided) => ({ share, made, decided })))
    .filter(one => one.made !== one.decided && one.share >= WORTH_NAMING).sort((a, b) => b.share - a.share).slice(0, 4);
  const cell = (share, right) => Number.isNaN(share) ? "–" : html("td", {
    style: {
      background: share ? `rgb(${right ? "11 102 177" : "176 42 30"} / ${0.1 + 0.9 * share})` : "var(--paper)",
      color: share > 0.7 ? "#fff" : "",
    },
  }, share >= 0.005 ? percent(share) : "");
  const matrix = table({ class: `confusion ${classes.length > 6 ? "many" : ""}` }, ["", ...classes.map(shortened)],
    shares.map((row, made) => [shortened(classes[made]), ...row.map((share, decided) => cell(share, made === decided))]));
  return html("div", { class: "split" },
    html("div", { class: "stack" },
      html("h3", {}, `Held-out accuracy${unscored.length ? `, of only ${classes.length - unscored.length} of the ${classes.length} gestures` : ""}`),
      html("p", { class: "big number", id: "accuracy" }, `${(100 * sum(confusion.map((row, at) => row[at])) / total).toFixed(1)}%`),
      html("p", { class: "quiet" }, `Over ${total} windows, with ${how} held out in turn, and no gate.`),
      mistakes.length ? mistakes.map(one => html("p", {}, html("b", {}, classes[one.made]), " is taken for ",
        html("b", {}, classes[one.decided]), ` in ${percent(one.share)} of its windows.`))
        : html("p", {}, `No gesture ${unscored.length ? "that was scored " : ""}is often taken for another.`)),
    html("div", { class: "stack" },
      html("p", { class: "quiet" }, "Rows are the gesture made, and columns the gesture decided."),
      html("div", { class: "scrolls" }, matrix)));
}

function results(calibration) {
  const { decoder, session, takes, ring, background, source, unscored, warnings } = calibration;
  const reasons = [...new Set(unscored.map(one => one.reason))].map(reason =>
    `Not scored: ${unscored.filter(one => one.reason === reason).map(one => one.gesture).join(", ")}. ${reason}`);
  return [
    html("p", { id: "calibrated" }, html("b", {}, decoder), `, from the ${plural(takes, "take")} of ${session}${ring ? ", as a ring" : ""}`,
      background && `. Its gate ignores the daily activity in ${background}.`),
    caution(source), ...cautions(reasons), scores(calibration), ...cautions(warnings),
  ];
}

export function update(state) {
  const { calibration, outdated, busy, decoder } = state;
  const needs = state.folderFault ?? (enoughToCalibrate(state) ? "" : "Record two gestures or more, or choose an earlier session.");
  sessionOptions("calibrate-session", state);
  if (!ringChosen && state.source) byId("ring").checked = state.source.ring;
  byId("own-background").hidden = !state.background;
  text("calibrate-needs", needs);
  byId("start-calibrate").disabled = Boolean(needs || busy.calibrating);
  byId("to-try").disabled = !calibration || Boolean(busy.calibrating);
  unused = calibration?.decoder === decoder?.name ? null : calibration?.decoder;
  text("decoder-file", calibration ? `The decoder is saved as ${calibration.file}` : "");
  render("calibration", [calibration, outdated, busy.calibrating], () =>
    busy.calibrating ? html("p", {}, `Calibrating on ${busy.calibrating}. This takes a few seconds…`)
      : calibration ? results(calibration)
        : outdated ? cautions([`The session has changed since ${outdated} was made from it. Calibrate again.`])
          : html("p", { class: "quiet" }, "The decoder is fitted to the session's takes. Each repetition is then scored by a decoder of the others."));
}

byId("to-try").addEventListener("click", () => unused && send("choose_decoder", { name: unused }));
byId("ring").onchange = () => ringChosen = true;
byId("start-calibrate").onclick = () => send("calibrate", { ring: byId("ring").checked, background: byId("use-background").checked });
