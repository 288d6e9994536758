import { byId, caution, cautions, html, noWearer, pretend, render, text } from "./dom.js";
import { send } from "./link.js";
import { HELD, TASKS } from "./tasks.js";

function switches({ gate, adapt, smooth, lag }) {
  const own = [
    `Gate ${gate ? `at ${Number(gate.toPrecision(2))}` : "off"}`, `Adapt ${adapt ? "on" : "off"}`,
    smooth !== undefined && `Smooth ${smooth ? "on" : "off"}`, lag !== undefined && `Lag at ${lag} s`,
  ].filter(Boolean);
  return `${own.slice(0, -1).join(", ")} and ${own.at(-1)}`;
}

function results(test) {
  const { summary, faults, signal, decoder, device, date } = test, task = TASKS[test.task ?? HELD];
  if (!summary) return html("p", {}, "The test was stopped before its first trial ended, so it has no scores.");
  return [
    html("p", { id: "tested" }, html("b", {}, decoder.name), ` on ${device}, with ${switches(decoder)}, at ${date.slice(11, 16)}`),
    html("div", { class: "figures" }, task.figures(test)),
    caution(signal.source),
    ...cautions(faults.map(fault => `During this test: ${fault}`)),
    task.details(test),
  ].flat();
}

function savedTest({ file, date, task, signal, decoder, summary }) {
  const about = `${file}, of ${decoder.name}, ${date.slice(0, 16).replace("T", " ")}${pretend(signal?.source) ? ", with a simulated wearer" : ""}`;
  return html("p", {}, html("span", { class: "quiet" }, about), TASKS[task].inShort(summary));
}

function whereSaved({ file, savedTrials, summary }) {
  if (!file) return "This test could not be saved.";
  return savedTrials < summary.trials ? `Only ${savedTrials} of its trials could be saved, as ${file}` : `This test is saved as ${file}`;
}

export function update({ source, decoder, test, tests, folderFault, wake }) {
  const needs = noWearer(source) || folderFault
    || (decoder ? decoder.unfit ?? decoder.untestable ?? "" : "Calibrate a decoder first, or choose one under Try.");
  const { words } = TASKS[decoder?.task ?? HELD];
  text("test-lead", words.test + (wake ? " The decoder stays awake for the test." : ""));
  text("rounds-label", words.rounds);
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
