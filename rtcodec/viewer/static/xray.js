// The X-ray's panel: the figures, the plots and the choice of overlays.

import { element, isPressed, make, press } from "./elements.js";
import { legendOf } from "./overlays.js";
import { Plots } from "./plots.js";

const READOUT_DIGITS = { sent: 1, received: 1, fps: 0, latency: 0, voice: 0, round_trip: 0 };

const overlayButtons = [...element("overlays").children];
const isChosen = (button) => isPressed(button) && !button.hidden;

export const overlayNames = () =>
  isPressed(element("xray")) ? overlayButtons.filter(isChosen).map(({ dataset }) => dataset.overlay) : [];

export class Xray {
  /** `onChange` is called when other overlays are wanted. */
  constructor(onChange) {
    this.plots = new Plots(element("plots"), element("plot"));
    for (const button of [element("xray"), ...overlayButtons]) {
      button.onclick = () => {
        press(button, !isPressed(button));
        if (button.dataset.overlay) press(element("xray"), true);
        this.showChoice();
        onChange();
      };
    }
  }

  showChoice() {
    element("xray-panel").hidden = !document.body.classList.toggle("xray", isPressed(element("xray")));
    element("legend").replaceChildren(
      ...legendOf(overlayNames()).map(([name, colour]) => {
        const entry = make("li", { textContent: name });
        entry.style.setProperty("--colour", colour);
        return entry;
      }),
    );
  }

  showReadouts(readouts, size = "") {
    Object.assign(element("readout-size"), { textContent: size }).parentElement.hidden = !size;
    for (const [name, digits] of Object.entries(READOUT_DIGITS)) {
      const value = element(`readout-${name.replace("_", "-")}`);
      value.parentElement.hidden = !(name in readouts);
      value.textContent = readouts[name]?.toFixed(digits) ?? "–";
    }
  }

  update({ readouts, series, receives, sends, sent_size, shown_size }) {
    // The weights are the encoder's, and all else is the decoder's.
    for (const button of overlayButtons) button.hidden = !(button.dataset.overlay === "focus" ? sends : receives);
    this.showReadouts(readouts, receives ? shown_size : sent_size);
    if (!element("xray-panel").hidden) this.plots.draw(series);
  }
}
