// The microphone and the speaker. Samples pass between a worklet and a worker that holds their socket,
// so that drawing never holds them up.

import { addressOf } from "./connection.js";
import { Device, offer } from "./devices.js";
import { element, setText } from "./elements.js";
import { isOver, notify } from "./status.js";

const MICROPHONE = { channelCount: 1, echoCancellation: true, noiseSuppression: true, autoGainControl: true };
const SILENT = -100; // dB under full scale

export class Sound {
  constructor(send) {
    this.send = send;
    this.device = new Device("audioinput", () => this.mute());
    element("microphone").onclick = () => (this.status.microphone_on ? this.mute() : this.unmute());
    // Browsers play nothing until the user has touched the page.
    for (const name of ["click", "keydown"]) addEventListener(name, () => isOver() || this.context?.resume());
  }

  update(status) {
    const [before, isOn] = [this.status, status.microphone_on && !isOver()];
    this.status = status;
    if (!before) this.start(status);
    if (before?.microphone_on && !isOn) this.release();
    element("microphone").hidden = element("level").hidden = !status.talks;
    element("microphone").classList.toggle("muted", !isOn);
    element("microphone").setAttribute("aria-label", `${isOn ? "Mute" : "Unmute"} the microphone`);
    setText("microphone-label", isOn ? "Mute" : "Unmute");
    if (!this.device.stream) showLevel(status.level ?? SILENT);
    element("peer-muted").hidden = !status.peer_muted || Boolean(status.lab) || status.state !== "live";
    element("hear").hidden = status.peer_muted !== false || this.context?.state !== "suspended" || isOver();
  }

  start({ has_microphone, receives }) {
    if (!has_microphone && !receives) return;
    const context = (this.context = new AudioContext({ latencyHint: "interactive" }));
    if (has_microphone) offer("audioinput", () => this.device.stream && this.unmute());
    if (receives && context.setSinkId) {
      offer("audiooutput", ({ target }) => context.setSinkId(target.value).catch(() => notify("That speaker will not open.")));
    }
    this.node = context.audioWorklet.addModule("sound-worklet.js").then(() => this.join(context));
  }

  join(context) {
    const node = new AudioWorkletNode(context, "phone", { outputChannelCount: [1], channelCount: 1, channelCountMode: "explicit" });
    node.connect(context.destination);
    node.port.onmessage = ({ data: { level, delay } }) => {
      if (level !== undefined && this.device.stream) showLevel(level);
      if (delay !== undefined) this.send("output_delay", delay + context.baseLatency + (context.outputLatency ?? 0));
    };
    // The newest tab gets the sound, so one that may not play yet must not ask for it.
    context.onstatechange = () => {
      if (context.state !== "running" || this.worker) return;
      const { port1, port2 } = new MessageChannel();
      this.worker = new Worker("worker.js");
      this.worker.postMessage({ address: addressOf("sound"), port: port1 }, [port1]);
      node.port.postMessage(port2, [port2]);
    };
    context.onstatechange();
    return node;
  }

  async unmute() {
    if (this.status.has_microphone) {
      const stream = await this.device.open(MICROPHONE);
      if (!stream) return;
      this.source?.disconnect();
      this.source = this.context.createMediaStreamSource(stream);
      this.source.connect(await this.node);
    }
    this.send("microphone", true);
  }

  mute() {
    this.release();
    this.send("microphone", false);
  }

  release() {
    this.device.close();
    this.source?.disconnect();
    showLevel(SILENT);
  }
}

function showLevel(level) {
  const meter = Object.assign(element("level"), { value: level });
  element("microphone").style.setProperty("--level", `${(100 * (meter.value - meter.min)) / (meter.max - meter.min)}%`);
}
