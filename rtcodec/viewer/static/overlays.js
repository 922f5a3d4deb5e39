// The X-ray: what the decoder found in a frame, drawn over its picture.

import { paint } from "./screen.js";

const MODEL_COLOURS = {
  background: "#94a3b8",
  motion: "#60a5fa",
  average: "#a78bfa",
  bmfs: "#fbbf24",
  regions: "#34d399",
  kept: "#22d3ee",
  intra: "#fb7185",
  "two-level": "#fb923c",
  fractal: "#e879f9",
};
const COMMON_MODELS = new Set(["background", "motion", "kept"]); // tinted faintly, so that the rest stand out
const WHITE = "#ffffff";
const MASK_RGB = [255, 64, 160];
const FOCUS_RGB = [255, 214, 10];
const FOCUS_STEPS = 32; // for each doubling of a weight
const HALF_SHARE = 128;
const VECTOR_GAIN = 3; // most vectors are a pixel or two long
const SHORTEST_VECTOR = 0.25; // pixels

/** A canvas seen in the picture's own pixels, with line widths in the screen's. */
class Pen {
  constructor(context, picture) {
    this.context = context;
    this.across = context.canvas.width / picture.width;
    this.down = context.canvas.height / picture.height;
    this.unit = context.canvas.width / context.canvas.clientWidth;
  }

  line(x0, y0, x1, y1) {
    this.context.moveTo(x0 * this.across, y0 * this.down);
    this.context.lineTo(x1 * this.across, y1 * this.down);
  }

  square({ x, y, size }) {
    this.context.rect(x * this.across, y * this.down, size * this.across, size * this.down);
  }

  /** Stroke the lines so far and start afresh. A dark rim keeps them visible on a bright picture. */
  stroke(colour, width, rim = 0) {
    const { context } = this;
    context.lineCap = "round";
    if (rim) {
      Object.assign(context, { strokeStyle: "#0009", lineWidth: (width + rim) * this.unit }).stroke();
    }
    Object.assign(context, { strokeStyle: colour, lineWidth: width * this.unit }).stroke();
    context.beginPath();
  }

  /** Trace the borders between pixels of a box that `label(x, y)` tells apart. */
  borders([left, top, right, bottom], label) {
    for (let y = top; y < bottom; y++) {
      for (let x = left; x < right; x++) {
        if (x > left && label(x, y) !== label(x - 1, y)) this.line(x, y, x, y + 1);
        if (y > top && label(x, y) !== label(x, y - 1)) this.line(x, y, x + 1, y);
      }
    }
  }
}

function tint(pen, { width, height }, colourAt) {
  const image = new ImageData(width, height);
  for (let at = 0; at < width * height; at++) image.data.set(colourAt(at), 4 * at);
  paint(pen.context, image);
}

function drawMask(pen, picture) {
  tint(pen, picture, (at) => [...MASK_RGB, 0.7 * picture.mask[at]]);
}

/** Our own encoder's weights, and the heaviest in figures that read rightly in a mirrored view too. */
function drawFocus(pen, { focus, focus_columns: width }) {
  if (!focus) return;
  tint(pen, { width, height: focus.length / width }, (at) => [...FOCUS_RGB, focus[at]]);
  const weight = 2 ** (focus.reduce((most, each) => Math.max(most, each)) / FOCUS_STEPS);
  const label = [weight > 1 ? `×${weight.toFixed(1)}` : "nobody found", pen.context.canvas.width / 2, pen.context.canvas.height - 8 * pen.unit];
  const font = `600 ${14 * pen.unit}px system-ui, sans-serif`;
  const { context } = pen;
  if (getComputedStyle(context.canvas).scale.startsWith("-")) context.setTransform(-1, 0, 0, 1, context.canvas.width, 0);
  Object.assign(context, { font, textAlign: "center", fillStyle: `rgb(${FOCUS_RGB})`, strokeStyle: "#000c", lineWidth: 3 * pen.unit });
  context.strokeText(...label);
  context.fillText(...label);
  context.resetTransform();
}

function drawRegions(pen, picture) {
  const { width, height, regions } = picture;
  pen.borders([0, 0, width, height], (x, y) => regions[y * width + x]);
  pen.stroke("#d9fff2cc", 1, 1);
}

function drawQuadtree(pen, { leaves }) {
  for (const leaf of leaves) {
    pen.square(leaf);
    pen.context.fillStyle = MODEL_COLOURS[leaf.model] + (COMMON_MODELS.has(leaf.model) ? "1c" : "55");
    pen.context.fill();
    pen.stroke("#ffffff66", 1);
  }
}

function drawEdges(pen, { width, height, leaves, splits }) {
  for (const { x, y, size, model } of leaves) {
    if (model !== "bmfs" && model !== "regions") continue;
    const box = [x, y, Math.min(x + size, width), Math.min(y + size, height)];
    pen.borders(box, (column, row) => splits[row * width + column] >= HALF_SHARE);
    pen.stroke(MODEL_COLOURS[model], 2.5, 2);
  }
}

/** A vector points to the reference. The arrow shows the opposite: the way that things move. */
function drawVectors(pen, { width, height, leaves }) {
  for (const leaf of leaves) {
    const x = (leaf.x + Math.min(leaf.x + leaf.size, width)) / 2;
    const y = (leaf.y + Math.min(leaf.y + leaf.size, height)) / 2;
    for (const [dx, dy] of leaf.vectors) {
      const length = VECTOR_GAIN * Math.hypot(dx, dy);
      if (length < VECTOR_GAIN * SHORTEST_VECTOR) continue;
      const [tipX, tipY] = [x - VECTOR_GAIN * dx, y - VECTOR_GAIN * dy];
      const barb = Math.min(length / 3, (6 * pen.unit) / pen.across);
      pen.line(x, y, tipX, tipY);
      for (const turn of [-0.5, 0.5]) {
        const angle = Math.atan2(dy, dx) + turn;
        pen.line(tipX, tipY, tipX + barb * Math.cos(angle), tipY + barb * Math.sin(angle));
      }
    }
  }
  pen.stroke(WHITE, 1.25, 1.25);
}

// From the bottom layer up.
const OVERLAYS = {
  focus: { draw: drawFocus, legend: { "weight in what you send": `rgb(${FOCUS_RGB})` } },
  mask: { draw: drawMask, legend: { "residual expected": `rgb(${MASK_RGB})` } },
  quadtree: { draw: drawQuadtree, legend: MODEL_COLOURS },
  regions: { draw: drawRegions, legend: { "region border": "#d9fff2" } },
  edges: { draw: drawEdges, legend: { bmfs: MODEL_COLOURS.bmfs, regions: MODEL_COLOURS.regions } },
  vectors: { draw: drawVectors, legend: { [`vectors ×${VECTOR_GAIN}`]: WHITE } },
};

const chosen = (names) => Object.entries(OVERLAYS).flatMap(([name, overlay]) => (names.includes(name) ? [overlay] : []));

export function drawOverlays(context, picture, names) {
  const drawable = picture.leaves ? names : names.filter((name) => name === "focus");
  const [width, height] = picture.coded_size ?? [picture.width, picture.height];
  const coded = { ...picture, width, height };
  context.beginPath();
  for (const { draw } of chosen(drawable)) draw(new Pen(context, coded), coded);
}

/** Pairs of a name and a colour. */
export function legendOf(names) {
  return Object.entries(Object.assign({}, ...chosen(names).map(({ legend }) => legend)));
}
