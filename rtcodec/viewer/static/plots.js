// Live plots. Each series is a list of [age in seconds, value], oldest first.

const SHORTEST_SPAN = 10; // seconds
const LONGEST_JOINED_GAP = 1.5; // seconds; a line breaks where nothing was measured

const PLOTS = [
  { first: "bits", second: "budget", joint: "of", name: "Bits", unit: "", digits: 0, leastTop: 100 },
  { first: "latency", name: "Latency", unit: " ms", digits: 0, leastTop: 100 },
  { first: "round_trip", name: "Round trip", unit: " ms", digits: 0, leastTop: 100 },
  { first: "loss", name: "Loss", unit: "%", digits: 1, leastTop: 10 },
  { first: "psnr", second: "x264_psnr", joint: "vs", name: "PSNR", unit: " dB", digits: 1, step: 2 },
];

/** The bottom and top of a plot, as round numbers. */
function rangeOf(values, { leastTop, step }) {
  const largest = Math.max(...values, leastTop ?? 0);
  if (step) return [step * Math.floor(Math.min(...values) / step), step * (Math.floor(largest / step) + 1)];
  const decade = 10 ** Math.floor(Math.log10(largest));
  return [0, decade * [1, 1.5, 2, 3, 4, 6, 8, 10].find((factor) => factor * decade >= largest)];
}

/** Unbroken runs of points, in the plot's own 100 by 100 box. */
function runsOf(points, span, [bottom, top]) {
  const runs = [];
  points.forEach(([age, value], index) => {
    if (!index || points[index - 1][0] - age > LONGEST_JOINED_GAP) runs.push([]);
    runs.at(-1).push([100 * (1 - age / span), (100 * (top - value)) / (top - bottom)]);
  });
  return runs;
}

const outline = (run) => `M${run.join("L")}`;
const shade = (run) => `${outline(run)}V100H${run[0][0]}Z`;
const short = (value) => (value >= 1000 ? `${value / 1000}k` : value);

export class Plots {
  constructor(container, template) {
    this.figures = PLOTS.map(({ first }) => {
      const figure = container.appendChild(template.content.firstElementChild.cloneNode(true));
      return Object.assign(figure, { id: `plot-${first}`, hidden: true });
    });
  }

  draw(series) {
    const span = Math.max(SHORTEST_SPAN, ...Object.values(series).map((points) => points[0]?.[0] ?? 0));
    PLOTS.forEach((plot, index) => {
      const figure = this.figures[index];
      const part = (name) => figure.querySelector(`.${name}`);
      figure.hidden = !(plot.first in series);
      const [first, second] = [series[plot.first] ?? [], series[plot.second] ?? []];
      const range = first.length ? rangeOf([...first, ...second].map(([, value]) => value), plot) : [0, 1];
      const runs = runsOf(first, span, range);
      part("first").setAttribute("d", runs.map(outline).join(""));
      part("fill").setAttribute("d", runs.map(shade).join(""));
      part("second").setAttribute("d", runsOf(second, span, range).map(outline).join(""));
      const [value, other] = [first, second].map((points) => points.at(-1)?.[1].toFixed(plot.digits));
      part("name").textContent = plot.name;
      part("value").textContent = value ? value + plot.unit : "–";
      part("other").textContent = other ? `${plot.joint} ${other}` : "";
      [part("bottom").textContent, part("top").textContent] = range.map(short);
    });
  }
}
