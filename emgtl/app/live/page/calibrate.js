import { byId, caution, cautions, html, plural, render, text } from "./dom.js";
import { send } from "./link.js";
import { enoughToCalibrate, sessionOptions } from "./record.js";
import { HELD, TASKS } from "./tasks.js";

let ringChosen = false;
let unused = null; // the decoder whose scores are shown, if another is in use

function results(calibration) {
  const { task, decoder, session, takes, ring, background, source, unscored, warnings } = calibration;
  const reasons = [...new Set(unscored.map(one => one.reason))].map(reason =>
    `Not scored: ${unscored.filter(one => one.reason === reason).map(one => one.gesture).join(", ")}. ${reason}`);
  return [
    html("p", { id: "calibrated" }, html("b", {}, decoder), `, from the ${plural(takes, "take")} of ${session}${ring ? ", as a ring" : ""}`,
      background && `. Its gate ignores the daily activity in ${background}.`),
    caution(source), ...cautions(reasons),
    TASKS[task].scores(calibration) ?? html("p", {}, "The decoder is ready, but it has no score."), ...cautions(warnings),
  ];
}

export function update(state) {
  const { calibration, outdated, busy, decoder } = state;
  const needs = state.folderFault ?? (enoughToCalibrate(state) ? ""
    : `Record ${(state.plan?.task ?? HELD) === HELD ? "two gestures or more" : "some takes"}, or choose an earlier session.`);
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
