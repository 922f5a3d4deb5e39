// One still, large: zooming, panning and saving. The video goes on in a corner.

import { element, make, setText } from "./elements.js";

const STEP = 1.5;
const LARGEST_ZOOM = 16; // screen pixels for one of the still's
const WHEEL_OCTAVE = 300; // pixels of scrolling that double the size

export class Magnifier {
  constructor() {
    Object.assign(this, { card: null, zoom: null, frame: element("still-frame") }); // no zoom fits the frame
    const { frame } = this;
    element("zoom-in").onclick = () => this.zoomBy(STEP);
    element("zoom-out").onclick = () => this.zoomBy(1 / STEP);
    element("zoom").onclick = frame.ondblclick = (event) => this.toggle(event.currentTarget === frame ? event : undefined);
    element("save-still").onclick = () => this.save();
    element("stop-still").onclick = () => this.card.cancel();
    element("close-still").onclick = () => this.close();
    addEventListener("keydown", ({ key }) => key === "Escape" && this.card && this.close());
    frame.onkeydown = ({ key }) => "+=-".includes(key) && this.zoomBy(key === "-" ? 1 / STEP : STEP);
    frame.onwheel = (event) => {
      event.preventDefault();
      this.zoomBy(2 ** (-event.deltaY / WHEEL_OCTAVE), event);
    };
    frame.onpointerdown = (event) => frame.setPointerCapture(event.pointerId);
    frame.onpointermove = (event) => event.buttons && frame.scrollBy(-event.movementX, -event.movementY);
    new ResizeObserver(() => this.update()).observe(frame);
  }

  open(card) {
    Object.assign(this, { card, zoom: null });
    this.frame.replaceChildren(card.picture);
    this.update();
    this.frame.focus();
  }

  close() {
    const { item } = this.card;
    this.card = null;
    this.update();
    item.querySelector(".open").focus();
  }

  get fit() {
    const { card, frame } = this;
    return Math.min(frame.offsetHeight, frame.offsetWidth / card.aspect) / card.picture.height;
  }

  update() {
    const { card } = this;
    element("magnifier").hidden = !card;
    document.body.classList.toggle("magnifying", Boolean(card));
    if (!card) return;
    const { picture, aspect, still } = card;
    const zoom = this.zoom ?? this.fit;
    const height = Math.floor(zoom * picture.height);
    Object.assign(picture.style, { height: `${height}px`, width: `${Math.floor(height * aspect)}px` });
    setText("zoom", `${Math.round(100 * zoom)}%`);
    setText("still-caption", `${picture.width}×${picture.height} · ${card.caption}`);
    element("stop-still").hidden = still.is_over;
  }

  /** Between the whole still and its own size, or twice the fit if that is larger. */
  toggle(point) {
    this.zoomBy(this.zoom === null ? Math.max(2, 1 / this.fit) : 0, point);
  }

  /** What lies under the point stays there; by default that is the frame's middle. */
  zoomBy(factor, point) {
    const [box, before] = [this.frame, this.card.picture].map((each) => each.getBoundingClientRect());
    const [x, y] = point ? [point.clientX, point.clientY] : [box.x + box.width / 2, box.y + box.height / 2];
    const zoom = Math.min(factor * (this.zoom ?? this.fit), LARGEST_ZOOM);
    this.zoom = zoom > this.fit ? zoom : null;
    this.update();
    const after = this.card.picture.getBoundingClientRect();
    const growth = after.width / before.width;
    this.frame.scrollBy(after.x + growth * (x - before.x) - x, after.y + growth * (y - before.y) - y);
  }

  /** With square pixels, since a canvas cannot say that its own are not. */
  save() {
    const { picture, aspect, still } = this.card;
    const whole = make("canvas", { width: Math.round(picture.height * aspect), height: picture.height });
    whole.getContext("2d").drawImage(picture, 0, 0, whole.width, whole.height);
    whole.toBlob((blob) => {
      URL.revokeObjectURL(this.saved);
      this.saved = URL.createObjectURL(blob);
      make("a", { href: this.saved, download: `${still.name}.png` }).click();
    });
  }
}
