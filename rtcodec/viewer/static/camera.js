// The browser's camera as the call's source. Pictures are scaled here, and sent as a canvas holds them.

import { addressOf } from "./connection.js";
import { Device, offer } from "./devices.js";
import { make } from "./elements.js";
import { isOver } from "./status.js";

const LEAST_WIDTH = 640; // to ask of a camera; some crop at smaller sizes, and scaling down hides their noise
const [LONGER_SIDE, SHORTER_SIDE] = [1920, 1088]; // of a still, at most
const SETTLING_TIME = 700; // ms for a camera to start at another size, and find its exposure

export class Camera {
  constructor(send) {
    this.device = new Device("videoinput", () => send("camera_off", true));
    this.video = make("video", { muted: true, playsInline: true });
    this.isWanted = false;
  }

  update({ camera, camera_off, stills }) {
    if (!camera) return;
    if (!this.format) this.start(camera);
    if (camera.width !== this.format?.width) this.resize(camera);
    const isWanted = !camera_off && !isOver();
    if (isWanted && !this.isWanted) this.open();
    if (!isWanted) this.device.close();
    this.isWanted = isWanted;
    if (stills.wants_original && !this.taking) this.taking = this.sendOriginal().finally(() => (this.taking = null));
  }

  resize(format) {
    this.format = format;
    this.context = new OffscreenCanvas(format.width, format.height).getContext("2d", { willReadFrequently: true });
    this.context.imageSmoothingQuality = "high";
    this.socket?.close(); // a socket takes pictures of one size
    this.socket = new WebSocket(addressOf("camera"));
  }

  start(format) {
    this.stillSocket = new WebSocket(addressOf("original"));
    this.beat = Object.assign(new Worker("worker.js"), { onmessage: () => this.sendPicture() });
    this.beat.postMessage({ interval: 1000 / format.fps });
    document.body.classList.add("own-camera");
    offer("videoinput", () => this.isWanted && this.open());
  }

  async open() {
    const stream = await this.device.open({ width: { ideal: Math.max(LEAST_WIDTH, this.format.width) } });
    if (stream) Object.assign(this.video, { srcObject: stream }).play().catch(() => {}); // it was closed meanwhile
  }

  /** For a still. The camera runs at its full size only for as long as that takes. */
  async sendOriginal() {
    const { stillSocket, video } = this;
    const track = this.device.stream?.getTracks()[0];
    if (!track || stillSocket.readyState !== WebSocket.OPEN) return;
    const [usual, usualWidth] = [track.getConstraints(), track.getSettings().width];
    const settle = () => new Promise((resolve) => setTimeout(resolve, SETTLING_TIME));
    await track.applyConstraints({ width: LONGER_SIDE, height: SHORTER_SIDE, resizeMode: "none" }).catch(() => {});
    if (track.getSettings().width !== usualWidth) await settle();
    const sides = [video.videoWidth, video.videoHeight];
    if (track.readyState === "live" && sides[0]) {
      const scale = Math.min(1, LONGER_SIDE / Math.max(...sides), SHORTER_SIDE / Math.min(...sides));
      const [width, height] = sides.map((side) => Math.round(scale * side));
      const context = Object.assign(new OffscreenCanvas(width, height).getContext("2d"), { imageSmoothingQuality: "high" });
      context.drawImage(video, 0, 0, width, height);
      stillSocket.send(new Blob([Uint16Array.of(width, height), context.getImageData(0, 0, width, height).data]));
    }
    await track.applyConstraints(usual).catch(() => {});
    await settle(); // until the status has caught up
  }

  sendPicture() {
    const { context, socket, video } = this;
    const { width, height, pad } = this.format;
    const isLive = this.device.stream?.getTracks()[0].muted === false && video.readyState >= video.HAVE_CURRENT_DATA;
    if (!isLive || socket.readyState !== WebSocket.OPEN || socket.bufferedAmount) return;
    const scale = (pad ? Math.min : Math.max)(width / video.videoWidth, height / video.videoHeight);
    const [wide, tall] = [scale * video.videoWidth, scale * video.videoHeight];
    context.fillRect(0, 0, width, height);
    context.drawImage(video, (width - wide) / 2, (height - tall) / 2, wide, tall);
    socket.send(context.getImageData(0, 0, width, height).data);
  }
}
