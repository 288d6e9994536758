import { byId, html, render } from "./dom.js";
import { send } from "./link.js";

const quiet = words => html("span", { class: "quiet" }, words);
const install = extra => quiet(`To use these, run pip install '.[${extra}]' in emgtl's folder.`);

export function update({ choices, missing, source, busy, decoder }) {
  const buttons = (...kinds) => choices.filter(choice => kinds.includes(choice.key.startsWith("serial ") ? "serial" : choice.kind)).map(choice =>
    html("button", {
      "data-key": choice.key,
      "aria-pressed": String(source?.key === choice.key),
      onclick: () => send("connect", { key: choice.key, channels: byId("channels").value, rate: Number(byId("rate").value) || null }),
    }, html("span", {}, choice.title), choice.details && quiet(choice.details)));
  const group = (title, ...content) =>
    html("div", { role: "group", "aria-label": title }, html("h3", {}, title), html("div", { class: "group" }, ...content));

  render("choices", [choices, source?.key, busy.looking], () => {
    const streams = buttons("stream"), replays = buttons("replay"), ports = buttons("serial");
    const look = html("button", { "data-key": "look", onclick: () => send("look") }, "Look again");
    const found = quiet(busy.looking ? "Looking…" : streams.length ? "" : "No stream was found.");
    return [
      group("Without an armband", buttons("simulator", "stand-in")),
      group("Lab Streaming Layer", missing.includes("pylsl") ? install("live") : [...streams, look, found]),
      group("Devices, through LibEMG", missing.includes("libemg") ? install("libemg") : buttons("device"),
        quiet("A Myo, here or as a stream, needs no recording: emgtl has a built-in decoder for it.")),
      group("Serial ports", missing.includes("serial") ? install("live")
        : ports.length ? ports : quiet("None was found. Plug the board in and look again, or start with serial=PORT.")),
      group("Replay", replays.length ? replays : quiet("Sessions that you record appear here. For another file, start with replay=FILE.")),
    ];
  });
  const replay = source?.kind === "replay";
  byId("disconnect").disabled = byId("to-record").disabled = !source;
  byId("to-record").hidden = replay;
  byId("connect-myo").hidden = !source?.mayBeMyo || source.kind === "simulator" || Boolean(decoder && !decoder.unfit);
  byId("skip").hidden = !replay && (!source || !decoder || Boolean(decoder.unfit));
  byId("to-record").classList.toggle("primary", byId("skip").hidden);
}

for (const button of document.querySelectorAll(".use-myo")) button.onclick = () => {
  send("choose_decoder", { name: "myo" });
  byId("tab-try").click();
};
byId("disconnect").onclick = () => {
  send("disconnect");
  byId("tab-connect").focus();
};
