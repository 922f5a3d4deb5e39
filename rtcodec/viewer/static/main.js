// Ties the page together. Text from the server is only ever assigned to textContent.

import { connect } from "./connection.js";
import { Lab } from "./lab.js";
import { drawOverlays, legendOf } from "./overlays.js";
import { Plots } from "./plots.js";
import { Screen } from "./screen.js";

// For each state: its name in the header, and the heading over the picture.
const STATES = {
  compiling: ["Compiling", "Getting the codec ready"],
  waiting: ["Waiting", "Waiting for the other side"],
  live: ["Live", ""],
  lost: ["Link lost", "The link is lost"],
  ended: ["Ended", "The call has ended"],
  refused: ["Not connected", "This page has no call"],
};
const READOUT_DIGITS = { sent: 1, received: 1, fps: 0, latency: 0, round_trip: 0 };

const element = (id) => document.getElementById(id);
const isPressed = (button) => button.ariaPressed === "true";
const overlayButtons = [...element("overlays").children];
const overlayNames = () =>
  isPressed(element("xray")) ? overlayButtons.filter(isPressed).map(({ dataset }) => dataset.overlay) : [];

const screenOf = (id, decorate) => new Screen(element(id).querySelector("canvas"), decorate);
const screens = {
  far: screenOf("far", (context, picture) => drawOverlays(context, picture, overlayNames())),
  near: screenOf("near"),
  x264: screenOf("x264"),
};
const plots = new Plots(element("plots"), element("plot"));
const send = connect({ onOpen: showXray, onItem, onClose });
const lab = new Lab(element("lab"), send);

/** Assign only on a change, or a screen reader would read it out again. */
function setText(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

function onItem(item) {
  if (item.slot === "status") return showStatus(item);
  if (item.slot !== "x264") {
    document.body.style.setProperty(item.slot === "far" ? "--aspect" : "--near-aspect", item.aspect);
  }
  screens[item.slot].show(item);
}

function onClose(wasOpen) {
  showReadouts({});
  if (!wasOpen) showState("refused", "Open the whole address that rtcodec printed in the terminal.");
  else if (document.body.dataset.state !== "ended") showState("ended", "You can close this tab.");
}

function showState(state, detail, progress = null) {
  const [name, heading] = STATES[state];
  document.body.dataset.state = state;
  document.title = `${name} · rtcodec`;
  setText("state", name);
  setText("curtain-title", state === "live" ? detail : heading);
  setText("curtain-detail", state === "live" ? "" : detail);
  element("curtain").hidden = state === "live" && !detail;
  Object.assign(element("progress"), { hidden: progress === null, value: progress ?? 0 });
  const over = state === "ended" || state === "refused";
  const running = !over && state !== "compiling";
  element("hang-up").disabled = over;
  element("camera-off").disabled = over;
  element("record").disabled = !running;
  lab.enable(running);
}

function showReadouts(readouts) {
  for (const [name, digits] of Object.entries(READOUT_DIGITS)) {
    const value = element(`readout-${name.replace("_", "-")}`);
    value.parentElement.hidden = !(name in readouts);
    value.textContent = readouts[name]?.toFixed(digits) ?? "–";
  }
}

function showComparison(comparison) {
  document.body.classList.toggle("comparing", Boolean(comparison));
  element("x264").hidden = element("far-caption").parentElement.hidden = !comparison;
  for (const [name, figures] of Object.entries(comparison ?? {})) {
    setText(`${name}-caption`, figures ? `${figures.psnr.toFixed(1)} dB · ${figures.rate.toFixed(1)} kbit/s` : "measuring…");
  }
}

function showStatus(status) {
  showState(status.state, status.detail, status.progress);
  showReadouts(status.readouts);
  showComparison(status.comparison);
  setText("title", status.title);
  setText("notice", status.notice);
  element("notice").hidden = !status.notice;
  element("near").hidden = !status.sends || status.state === "ended" || !(screens.near.picture || status.camera_off);
  element("camera-off").hidden = !status.sends;
  element("camera-off").ariaPressed = status.camera_off;
  document.body.classList.toggle("camera-off", status.camera_off);
  setText("near-caption", status.camera_off ? "Camera off" : "You");
  // Only a decoder has something to record or to look into.
  for (const id of ["record", "overlays", "legend"]) element(id).hidden = !status.receives;
  element("record").ariaPressed = status.recording;
  plots.draw(status.series);
  lab.update(status.lab);
}

function showXray() {
  element("xray-panel").hidden = !isPressed(element("xray"));
  element("legend").replaceChildren(
    ...legendOf(overlayNames()).map(([name, colour]) => {
      const entry = Object.assign(document.createElement("li"), { textContent: name });
      entry.style.setProperty("--colour", colour);
      return entry;
    }),
  );
  send("xray", overlayNames().length > 0);
  screens.far.draw();
}

element("camera-off").onclick = () => send("camera_off", !isPressed(element("camera-off")));
element("record").onclick = () => send("record", !isPressed(element("record")));
element("hang-up").onclick = () => send("hang_up");
for (const button of [element("xray"), ...overlayButtons]) {
  button.onclick = () => {
    button.ariaPressed = !isPressed(button);
    if (button.dataset.overlay) element("xray").ariaPressed = true;
    showXray();
  };
}

const shortcuts = new Map([...document.querySelectorAll("[data-key]")].map((button) => [button.dataset.key, button]));
for (const [key, button] of shortcuts) {
  button.ariaKeyShortcuts = key;
  button.title = `Shortcut: ${key.toUpperCase()}`;
}
addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  const button = shortcuts.get(event.key.toLowerCase());
  if (button && !button.hidden && !button.parentElement.hidden) button.click();
});
