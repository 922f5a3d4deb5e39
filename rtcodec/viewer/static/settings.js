// The settings, and the demo's controls among them. The server holds their values, so that every tab
// shows the same. An input's id or name is its command, and the name of its value in the status.

import { bytes, element, make, setText } from "./elements.js";
import { openPanel } from "./panels.js";
import { notify } from "./status.js";

const SLIDERS = {
  bitrate: (value) => `${+(value / 1000).toFixed(1)} kbit/s`,
  loss: (value) => `${+(100 * value).toFixed(1)}%`,
  delay: (value) => `${Math.round(1000 * value)} ms`,
};
const SETTLING_TIME = 600; // ms after a touch in which older news must not move a control back
const COPIED_TIME = 2000; // ms
const ROOM_FOR_THE_LAB = "(min-width: 1100px)";

export class Settings {
  constructor(panel, send) {
    this.panel = panel;
    this.touched = {};
    panel.addEventListener("input", ({ target }) => {
      if (!target.matches("input")) return;
      const name = target.name || target.id;
      const value = { range: target.valueAsNumber, checkbox: target.checked, radio: target.value }[target.type];
      this.touched[name] = performance.now();
      if (name in SLIDERS) this.label(name, value);
      send(name, value);
    });
    element("copy").onclick = copyPassphrase;
  }

  label(name, value) {
    const slider = element(name);
    this.panel.querySelector(`output[for=${name}]`).textContent = SLIDERS[name](value);
    slider.setAttribute("aria-valuetext", SLIDERS[name](value));
    slider.style.setProperty("--share", `${(100 * (value - slider.min)) / (slider.max - slider.min)}%`);
    if (name === "bitrate") setText("cost", `At most ${bytes((3600 * value) / 8)} an hour, with every header.`);
  }

  update(status) {
    if (status.lab) showLab(status.lab);
    showPrivacy(status);
    showSizes(status);
    const values = { ...status, ...status.lab };
    for (const input of this.panel.querySelectorAll("input")) {
      const name = input.name || input.id;
      if (!(name in values) || performance.now() - (this.touched[name] ?? -Infinity) < SETTLING_TIME) continue;
      if (input.type === "range") {
        [input.min, input.max] = [Math.min(input.min, values[name]), Math.max(input.max, values[name])];
        input.value = values[name];
        this.label(name, values[name]);
      } else {
        input.checked = input.type === "radio" ? input.value === values[name] : values[name];
      }
    }
  }
}

function showSizes({ sent_size, shown_size, why_size_is_fixed }) {
  const sent = sent_size && `Sending at ${sent_size}.`;
  const shown = shown_size && shown_size !== sent_size && `Receiving at ${shown_size}.`;
  setText("size-in-use", [sent, shown, why_size_is_fixed].filter(Boolean).join(" "));
  element("sizes").hidden = Boolean(why_size_is_fixed);
}

function showLab(lab) {
  if (element("lab").hidden) {
    element("lab").hidden = false;
    for (const value of lab.links) {
      element("links").appendChild(make("label")).append(make("input", { type: "radio", name: "link", value }), value);
    }
    if (matchMedia(ROOM_FOR_THE_LAB).matches) openPanel("settings");
  }
  setText("link-description", lab.description);
}

/** The passphrase stands in the middle of the window until somebody has called with it. */
function showPrivacy({ encrypted, has_forward_secrecy, passphrase, state }) {
  const open = "Not encrypted: anyone on the path can watch. To encrypt, give both sides a passphrase.";
  const later = has_forward_secrecy ? " If it leaks later, this call stays secret." : "";
  setText("protection", encrypted ? `Encrypted from end to end, for those who have the passphrase.${later}` : open);
  setText("passphrase-text", passphrase ?? "");
  element("passphrase").hidden = !passphrase;
  element("invitation").hidden = !passphrase || state !== "waiting";
  const place = element(element("invitation").hidden ? "privacy" : "invitation");
  if (element("passphrase").parentElement !== place) place.append(element("passphrase"));
}

async function copyPassphrase() {
  try {
    await navigator.clipboard.writeText(element("passphrase-text").textContent);
    setText("copy", "Copied");
    setTimeout(() => setText("copy", "Copy"), COPIED_TIME);
  } catch {
    getSelection().selectAllChildren(element("passphrase-text"));
    notify("The browser would not copy it. It is selected: copy it yourself.");
  }
}
