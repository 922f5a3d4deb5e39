// Ties the page together: the socket, the pictures, the buttons and their keys.

import { Camera } from "./camera.js";
import { connect } from "./connection.js";
import { element, isPressed, press, setText } from "./elements.js";
import { Messages } from "./messages.js";
import { drawOverlays } from "./overlays.js";
import { Screen } from "./screen.js";
import { Settings } from "./settings.js";
import { Sound } from "./sound.js";
import { isOver, showState, showStatus } from "./status.js";
import { Stills } from "./stills.js";
import { overlayNames, Xray } from "./xray.js";

const decorate = (context, picture) => drawOverlays(context, picture, overlayNames());
const screenOf = (id) => new Screen(element(id).querySelector("canvas"), decorate);
const screens = {
  far: screenOf("far"),
  near: screenOf("near"),
  x264: screenOf("x264"),
};
const send = connect({ onOpen: askForOverlays, onItem, onClose });
const xray = new Xray(askForOverlays);
const settings = new Settings(element("settings"), send);
const [sound, camera, messages] = [new Sound(send), new Camera(send), new Messages(send)];
const stills = new Stills(send);

function askForOverlays() {
  send("xray", overlayNames().length > 0);
  screens.far.draw();
  screens.near.draw();
}

function onItem(item) {
  if (item.slot === "status") return onStatus(item);
  if (item.slot === "messages") return messages.update(item.messages);
  if (item.still) return stills.show(item);
  if (item.slot !== "x264") {
    document.body.style.setProperty(item.slot === "far" ? "--aspect" : "--near-aspect", item.aspect);
  }
  screens[item.slot].show(item);
  if (item.slot === "far") screens.far.tint(element("glow"));
}

function onClose(wasOpen) {
  xray.showReadouts({});
  stills.follow([]);
  sound.release();
  camera.device.close();
  if (!wasOpen) showState("refused", "Open the whole address that rtcodec printed in the terminal.");
  else if (!isOver()) showState("ended", "You can close this tab.");
}

function onStatus(status) {
  showStatus(status);
  showComparison(status.comparison);
  element("near").hidden = !status.sends || isOver() || !(screens.near.picture || status.camera_off);
  element("camera-off").hidden = !status.sends;
  press(element("camera-off"), status.camera_off);
  document.body.classList.toggle("camera-off", status.camera_off);
  setText("near-caption", status.camera_off ? "Camera off" : "You");
  element("record").hidden = !status.receives;
  press(element("record"), status.recording);
  for (const part of [xray, settings, sound, camera, stills]) part.update(status);
}

function showComparison(comparison) {
  document.body.classList.toggle("comparing", Boolean(comparison));
  element("x264").hidden = element("far-caption").parentElement.hidden = !comparison;
  for (const [name, figures] of Object.entries(comparison ?? {})) {
    setText(`${name}-caption`, figures ? `${figures.psnr.toFixed(1)} dB · ${figures.rate.toFixed(1)} kbit/s` : "measuring…");
  }
}

element("camera-off").onclick = () => send("camera_off", !isPressed(element("camera-off")));
element("record").onclick = () => send("record", !isPressed(element("record")));
element("hang-up").onclick = () => send("hang_up");

const shortcuts = new Map([...document.querySelectorAll("[data-key]")].map((button) => [button.dataset.key, button]));
for (const [key, button] of shortcuts) {
  button.setAttribute("aria-keyshortcuts", key);
  button.title = `Shortcut: ${key.toUpperCase()}`;
}
addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat || event.target.matches("textarea, select")) return;
  const button = shortcuts.get(event.key.toLowerCase());
  if (!button || button.hidden || button.parentElement.hidden) return;
  event.preventDefault();
  button.click();
});
