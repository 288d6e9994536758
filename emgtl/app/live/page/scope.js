// The signals, a row for each channel.

import { byId, text } from "./dom.js";

const WORDS = { flat: "flat", clipped: "clipped", mains: "mains hum" };
const LEFT = 22;
const canvas = byId("scope"), style = getComputedStyle(canvas);
const [quiet, accent, bad] = ["--quiet", "--accent", "--bad"].map(name => style.getPropertyValue(name));
let latest = null, painting = 0;

function paint() {
  painting = 0;
  const { clientWidth: width, clientHeight: height } = canvas, pen = canvas.getContext("2d");
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  if (!latest) return;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  const bytes = atob(latest.trace), channels = latest.faults.length, filled = bytes.length / channels / 2;
  const row = height / channels, step = (width - LEFT) / latest.columns, unit = row * 0.48 / 127;
  const value = at => bytes.charCodeAt(at) << 24 >> 24;
  latest.faults.forEach((fault, channel) => {
    const middle = (channel + 0.5) * row;
    pen.fillStyle = fault ? bad : quiet;
    if (channel % Math.ceil(12 / row) === 0) pen.fillText(channel, 0, middle);
    pen.fillStyle = fault ? bad : accent;
    for (let column = 0; column < filled; column++) {
      const at = 2 * (channel * filled + column), low = value(at), high = value(at + 1);
      pen.fillRect(width - (filled - column) * step, middle - high * unit - 0.5, step, (high - low) * unit + 1);
    }
    if (fault && row >= 12) {
      pen.fillRect(LEFT, middle - 8, pen.measureText(WORDS[fault]).width + 12, 16);
      pen.fillStyle = "#fff";
      pen.fillText(WORDS[fault], LEFT + 6, middle + 0.5);
    }
  });
}

function show(scope) {
  latest = scope;
  painting ||= requestAnimationFrame(paint);
}

export function update({ source }) {
  if (source) return;
  show(null);
  byId("faults").className = "";
  text("faults", "The channels appear here once you have connected.");
  text("scale", "");
  text("timing", "");
}

export function draw({ scope, timing }) {
  text("timing", timing);
  if (!scope) return;
  show(scope);
  const found = Object.entries(WORDS).flatMap(([fault, words]) => {
    const channels = scope.faults.flatMap((own, at) => own === fault ? [at] : []);
    return channels.length ? [`${words[0].toUpperCase()}${words.slice(1)}: ${channels.join(", ")}.`] : [];
  });
  byId("faults").className = found.length ? "found" : "";
  text("faults", found.join(" ") || (scope.envelope ? "This is an envelope, and no channel is flat." : "No channel is flat, clipped or humming."));
  text("scale", `${scope.seconds.toFixed(0)} s, ${scope.envelope ? "0 to " : "±"}${Number(scope.scale.toPrecision(2))}`);
}
