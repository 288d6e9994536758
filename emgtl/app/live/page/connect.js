import { byId, html, render } from "./dom.js";
import { send } from "./link.js";

const quiet = words => html("span", { class: "quiet" }, words);
const install = extra => quiet(`To use these, run pip install '.[${extra}]' in emgtl's folder.`);

export function update({ choices, missing, source, busy, decoder }) {
  const buttons = (...kinds) => choices.filter(choice => kinds.includes(choice.kind)).map(choice =>
    html("button", {
      "data-key": choice.key,
      "aria-pressed": String(source?.key === choice.key),
      onclick: () => send("connect", { key: choice.key, channels: byId("channels").value }),
    }, html("span", {}, choice.title), choice.details && quiet(choice.details)));
  const group = (title, ...content) =>
    html("div", { role: "group", "aria-label": title }, html("h3", {}, title), html("div", { class: "group" }, ...content));

  render("choices", [choices, source?.key, busy.looking], () => {
    const streams = buttons("stream"), replays = buttons("replay");
    const look = html("button", { "data-key": "look", onclick: () => send("look") }, "Look again");
    const found = quiet(busy.looking ? "Looking…" : streams.length ? "" : "No stream was found.");
    return [
      group("Without an armband", buttons("simulator", "stand-in")),
      group("Lab Streaming Layer", missing.includes("pylsl") ? install("live") : [...streams, look, found]),
      group("Devices, through LibEMG", missing.includes("libemg") ? install("libemg") : buttons("device")),
      group("Replay", replays.length ? replays : quiet("Sessions that you record appear here. For another file, start with replay=FILE.")),
    ];
  });
  byId("disconnect").disabled = byId("to-record").disabled = !source;
  byId("skip").hidden = !source || !decoder || Boolean(decoder.unfit);
  byId("to-record").classList.toggle("primary", byId("skip").hidden);
}

byId("disconnect").onclick = () => {
  send("disconnect");
  byId("tab-connect").focus();
};
