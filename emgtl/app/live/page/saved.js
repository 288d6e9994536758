// The sessions that are on disk, in the step Connect.

import { byId, cautions, html, plural, pretend, render } from "./dom.js";
import { send } from "./link.js";
import { HELD, TASKS } from "./tasks.js";

export const progress = ({ takes, lacking, task }) =>
  (lacking ? `${takes} of ${takes + lacking} takes` : plural(takes, "take")) + (task === HELD ? "" : ` of ${TASKS[task].words.name}`);

function open(folder, { session }, { source, choices }) {
  send("choose_session", { session, folder: folder.path });
  // A stand-in is always at hand. Which armband is worn, only the user knows.
  const standIn = !source && pretend(folder.kind) && choices.find(choice => choice.kind === folder.kind);
  if (standIn) byId("choices").querySelector(`[data-key="${standIn.key}"]`).click();
  if (source || standIn) byId("tab-record").click();
}

function howToConnect({ folders, folder, choices }) {
  const isStandIn = one => one.kind === "stand-in";
  return isStandIn(folders.find(one => one.path === folder)) && !choices.some(isStandIn)
    ? "start again with its recordings as stand_in=" : "choose its signal below";
}

export function update(state) {
  const { source, session } = state;
  // A source that follows cues is tied to its folder.
  const folders = state.folders.filter(folder => folder.path === state.folder || !source || source.kind === "replay");
  const button = (folder, one) => html("button", {
    "data-key": `saved ${folder.name} ${one.session}`,
    "aria-pressed": String(folder.path === state.folder && one.session === session),
    onclick: () => open(folder, one, state),
  }, html("span", {}, `${folder.name}/${one.session}`, one.lacking > 0 && html("b", {}, " unfinished")), html("span", { class: "quiet" },
    [progress(one), one.decoders && plural(one.decoders, "decoder"), one.tests && plural(one.tests, "test")].filter(Boolean).join(", ")));
  byId("saved").hidden = !folders.some(folder => folder.sessions.length || folder.fault);
  render("saved-sessions", [folders, state.folder, session, source?.key], () => [
    ...folders.flatMap(folder => folder.sessions.toReversed().map(one => button(folder, one))),
    session && !source && html("span", { class: "quiet" }, `To record more of ${session}, ${howToConnect(state)}.`),
    ...cautions(folders.map(folder => folder.fault)),
  ]);
}
