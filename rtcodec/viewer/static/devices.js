// The browser's microphones, speakers and cameras: choosing one, opening it, and saying why not.

import { element, make } from "./elements.js";
import { notify } from "./status.js";

const NAMES = { audioinput: "microphone", audiooutput: "speaker", videoinput: "camera" };
const REASONS = {
  NotAllowedError: (name) => `The ${name} is blocked. Allow it in the browser's address bar, and try again.`,
  NotFoundError: (name) => `The browser finds no ${name}.`,
  NotReadableError: (name) => `The ${name} will not open. Another program may be using it.`,
};

/** Show the choice of this kind of device. */
export function offer(kind, onChange) {
  element("devices").hidden = element(kind).parentElement.hidden = false;
  element(kind).onchange = onChange;
  list();
}

/** Their names are known only once one has been allowed. */
async function list() {
  const devices = (await navigator.mediaDevices?.enumerateDevices()) ?? [];
  for (const kind of Object.keys(NAMES)) {
    const chosen = element(kind).value;
    const known = devices.filter((each) => each.kind === kind && each.label && each.deviceId !== "default");
    element(kind).replaceChildren(
      make("option", { value: "", textContent: "Default" }),
      ...known.map(({ deviceId, label }) => make("option", { value: deviceId, textContent: label, selected: deviceId === chosen })),
    );
  }
}
navigator.mediaDevices?.addEventListener("devicechange", list);

/** A microphone or a camera. It is open only while it is in use, so that its light tells the truth. */
export class Device {
  /** `onLoss` is called when it is unplugged or taken away. */
  constructor(kind, onLoss) {
    Object.assign(this, { kind, onLoss, stream: null, turn: 0 });
  }

  /** The chosen one's stream; null if it was refused, or closed again meanwhile. */
  async open(constraints) {
    this.close();
    const [turn, name, id] = [this.turn, NAMES[this.kind], element(this.kind).value];
    try {
      const wanted = { ...constraints, ...(id && { deviceId: { exact: id } }) };
      const stream = await navigator.mediaDevices.getUserMedia({ [this.kind.replace("input", "")]: wanted });
      const [track] = stream.getTracks();
      if (turn !== this.turn) return track.stop() ?? null;
      track.onended = () => {
        notify(`The ${name} has been disconnected.`);
        this.onLoss();
      };
      list();
      return (this.stream = stream);
    } catch (error) {
      notify(REASONS[error.name]?.(name) ?? `The ${name} will not open: ${error.message || error.name}.`);
      if (turn === this.turn) this.onLoss();
      return null;
    }
  }

  close() {
    this.turn++;
    this.stream?.getTracks().forEach((track) => track.stop());
    this.stream = null;
  }
}
