import { byId, caution, html, noWearer, percent, render, table, text } from "./dom.js";
import { send } from "./link.js";

const figure = (title, value, words) =>
  html("div", {}, html("h3", {}, title), html("p", { class: "big" }, value), html("p", { class: "quiet" }, words));

function results({ summary, gestures, protocol, signal }) {
  const early = summary.trials < protocol.planned_trials ? `, stopped before all ${protocol.planned_trials}` : "";
  return [
    html("div", { class: "figures" },
      figure("Completion rate", percent(summary.completion_rate), `${summary.completed} of ${summary.trials} trials${early}`),
      figure("Time to the right gesture", `${summary.median_time_s.toFixed(2)} s`, "The median, from the cue"),
      summary.false_activations === null ? figure("False activations", "–", "The decoder has no gesture called rest")
        : figure("False activations", String(summary.false_activations),
          `In ${Math.round(summary.rest_s)} s of rest, of which ${percent(summary.rest_share_active)} was taken for a gesture`)),
    caution(signal.source),
    table({ class: "ruled" }, ["Gesture", "Completed", "Median time"],
      gestures.map(one => [one.gesture, `${one.completed} of ${one.trials}`, `${one.median_time_s.toFixed(2)} s`])),
  ];
}

export function update({ source, decoder, test }) {
  const needs = noWearer(source) || (decoder ? decoder.unfit ?? "" : "Calibrate a decoder first, or choose one under Try.");
  text("test-needs", needs);
  byId("start-test").disabled = Boolean(needs);
  text("test-file", !test ? "" : test.file ? `The test of ${test.decoder.name} is saved as ${test.file}` : "This test could not be saved.");
  byId("test-file").parentNode.hidden = !test;
  render("results", test, () => test && results(test));
}

byId("test-form").onsubmit = event => {
  event.preventDefault();
  send("test", { rounds: Number(byId("rounds").value) });
};
