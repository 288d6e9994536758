import { byId, caution, cautions, html, noWearer, percent, plural, render, table, text } from "./dom.js";
import { send } from "./link.js";

const LIMIT_S = 5, MUCH_IGNORED = 0.3;
const figure = (title, value, words) =>
  html("div", {}, html("h3", {}, title), html("p", { class: "big number" }, value), html("p", { class: "quiet" }, words));
// A gesture that was never reached counts with the whole limit.
const seconds = time => time < LIMIT_S ? `${time.toFixed(2)} s` : `over ${LIMIT_S} s`;

function results({ summary, gestures, untested, faults, rejected_share, protocol, signal, decoder, device, date }) {
  if (!summary) return html("p", {}, "The test was stopped before its first trial ended, so it has no scores.");
  const early = summary.trials < protocol.planned_trials ? `, stopped before all ${protocol.planned_trials}` : "";
  const gate = decoder.gate ? `at ${Number(decoder.gate.toPrecision(2))}` : "off";
  const switches = `Gate ${gate}, Adapt ${decoder.adapt ? "on" : "off"} and Smooth ${decoder.smooth ? "on" : "off"}`;
  return [
    html("p", { id: "tested" }, html("b", {}, decoder.name), ` on ${device}, with ${switches}, at ${date.slice(11, 16)}`),
    html("div", { class: "figures" },
      figure("Completion rate", percent(summary.completion_rate), `${summary.completed} of ${summary.trials} trials${early}`),
      figure("Time to the right gesture", seconds(summary.median_time_s), "The median, from the cue"),
      summary.false_activations === null ? figure("False activations", "–", "None of the decoder's gestures is rest")
        : figure("False activations", String(summary.false_activations),
          `In ${Math.round(summary.rest_s)} s of rest, of which ${percent(summary.rest_share_active)} was taken for a gesture`)),
    caution(signal.source),
    ...cautions(faults.map(fault => `During this test: ${fault}`)),
    ...cautions([decoder.gate && rejected_share > MUCH_IGNORED
      && `${percent(rejected_share)} of the decisions after the cues were rejected. Lower the strictness under Try, or calibrate on more takes.`]),
    table({ class: "ruled" }, ["Gesture", "Completed", "Median time"], [
      ...gestures.map(one => [one.gesture, `${one.completed} of ${one.trials}`, seconds(one.median_time_s)]),
      ...untested.map(name => [name, html("td", { colspan: 2, class: "quiet" }, "Not scored: the test stopped before its turn")]),
    ]),
  ];
}

function savedTest({ file, date, decoder, summary: { completed, trials, median_time_s, false_activations } }) {
  const activations = false_activations === null ? "" : `, ${plural(false_activations, "false activation")}`;
  return html("p", {}, html("span", { class: "quiet" }, `${file}, of ${decoder.name}, ${date.slice(0, 16).replace("T", " ")}`),
    `${completed} of ${trials} trials completed, a median of ${seconds(median_time_s)}${activations}`);
}

function whereSaved({ file, savedTrials, summary }) {
  if (!file) return "This test could not be saved.";
  return savedTrials < summary.trials ? `Only ${savedTrials} of its trials could be saved, as ${file}` : `This test is saved as ${file}`;
}

export function update({ source, decoder, test, tests, folderFault }) {
  const needs = noWearer(source) || folderFault
    || (decoder ? decoder.unfit ?? decoder.untestable ?? "" : "Calibrate a decoder first, or choose one under Try.");
  text("test-needs", needs);
  text("test-decoder", decoder ? `of ${decoder.name}` : "");
  byId("start-test").disabled = Boolean(needs);
  text("test-file", test?.summary ? whereSaved(test) : "");
  byId("test-file").parentNode.hidden = !test?.summary;
  render("test-cautions", [decoder?.caution], () => cautions([decoder?.caution]));
  render("results", test, () => test && results(test));
  render("saved-tests", tests, () => tests.length > 0
    && html("details", {}, html("summary", {}, `Saved tests (${tests.length})`), tests.toReversed().map(savedTest)));
}

byId("test-form").onsubmit = event => {
  event.preventDefault();
  send("test", { rounds: Number(byId("rounds").value) });
};
