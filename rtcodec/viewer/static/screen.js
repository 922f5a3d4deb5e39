// A canvas that shows I420 pictures at the size of its box.

const LARGEST_CANVAS_WIDTH = 1600; // device pixels; more costs time and shows nothing new
// Pixels up to which a picture is enlarged by the better filter. Without a GPU, a whole window of that
// takes twice as long.
const CUBIC_WIDTH = 400;

/** BT.601, limited range. Each chroma sample lies amid its four luma samples. */
export function toImageData({ width, height, planes }) {
  const image = new ImageData(width, height);
  const [columns, rows] = [width / 2, height / 2];
  const u = planes.subarray(width * height);
  const v = u.subarray(columns * rows);
  const neighbour = (at, count) => Math.min(Math.max((at >> 1) + (at & 1 ? 1 : -1), 0), count - 1);
  for (let y = 0, at = 0; y < height; y++) {
    const near = (y >> 1) * columns;
    const far = neighbour(y, rows) * columns;
    for (let x = 0; x < width; x++, at++) {
      const own = x >> 1;
      const other = neighbour(x, columns);
      const blue = (9 * u[near + own] + 3 * (u[near + other] + u[far + own]) + u[far + other]) / 16 - 128;
      const red = (9 * v[near + own] + 3 * (v[near + other] + v[far + own]) + v[far + other]) / 16 - 128;
      const luma = 1.164 * (planes[at] - 16);
      image.data[4 * at] = luma + 1.596 * red;
      image.data[4 * at + 1] = luma - 0.392 * blue - 0.813 * red;
      image.data[4 * at + 2] = luma + 2.017 * blue;
      image.data[4 * at + 3] = 255;
    }
  }
  return image;
}

function stretch(source, context, imageSmoothingQuality) {
  const { canvas } = Object.assign(context, { imageSmoothingQuality });
  context.drawImage(source, 0, 0, canvas.width, canvas.height);
  return canvas;
}

/** Stretch an ImageData smoothly over a whole canvas. */
export function paint(context, image) {
  let source = new OffscreenCanvas(image.width, image.height);
  source.getContext("2d").putImageData(image, 0, 0);
  if (context.canvas.width <= Math.max(image.width, CUBIC_WIDTH)) return stretch(source, context, "high");
  const factor = Math.floor(CUBIC_WIDTH / image.width);
  if (factor > 1) source = stretch(source, new OffscreenCanvas(factor * image.width, factor * image.height).getContext("2d"), "high");
  stretch(source, context, "low");
}

export class Screen {
  /** `decorate(context, picture)` draws over each picture. */
  constructor(canvas, decorate = () => {}) {
    this.canvas = canvas;
    this.decorate = decorate;
    this.picture = null;
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  show(picture) {
    this.picture = picture;
    this.draw();
    this.canvas.dataset.shown = Number(this.canvas.dataset.shown ?? 0) + 1;
  }

  /** Blend the picture into a tiny canvas, slowly, so that it does not flicker. */
  tint(canvas) {
    const context = Object.assign(canvas.getContext("2d"), { globalAlpha: 0.1 });
    if (this.canvas.width) context.drawImage(this.canvas, 0, 0, canvas.width, canvas.height);
  }

  draw() {
    const { canvas, picture } = this;
    if (!picture || !canvas.clientWidth) return;
    const scale = Math.min(devicePixelRatio, LARGEST_CANVAS_WIDTH / canvas.clientWidth);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * scale));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const context = canvas.getContext("2d");
    paint(context, toImageData(picture));
    this.decorate(context, picture);
  }
}
