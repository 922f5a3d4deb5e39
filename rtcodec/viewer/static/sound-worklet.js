// Between the sound card's rate and the call's blocks of 16-bit samples, both ways.

const RATE = 16000;
const BLOCK = 320; // samples
const FULL_SCALE = 32768;
const REACH = 10; // of the resampler's filter each way, in samples at the lower rate
const PHASES = 128; // at which the filter is tabulated, for each of those samples
const CUSHION = 0.03; // s that gather before playing begins
const WATCH_TIME = 2; // s for all of which too much must have waited, before some is left out
const TOO_MUCH = 0.025; // s; then quiet blocks are
const FAR_TOO_MUCH = 0.2; // s; then any are
const QUIET = 300; // the peak of such a block
const LEVEL_BLOCKS = 3; // between reports

const FILTER = Float32Array.from({ length: REACH * PHASES + 1 }, (_, at) => {
  const angle = (0.92 * Math.PI * at) / PHASES;
  return 0.92 * (at ? Math.sin(angle) / angle : 1) * Math.cos((Math.PI * at) / (2 * REACH * PHASES)) ** 2;
});

class Resampler {
  constructor(from, to) {
    this.step = from / to;
    this.width = Math.max(1, this.step);
    this.reach = REACH * this.width;
    this.samples = new Array(Math.ceil(this.reach)).fill(0);
    this.place = this.samples.length;
  }

  /** Add what the input gives to the array `output`. */
  run(input, output) {
    const { samples, reach, width } = this;
    samples.push(...input);
    for (; this.place + reach < samples.length; this.place += this.step) {
      let sum = 0;
      for (let at = Math.ceil(this.place - reach); at <= this.place + reach; at++) {
        sum += samples[at] * FILTER[Math.round((Math.abs(at - this.place) * PHASES) / width)];
      }
      output.push(sum / width);
    }
    this.place -= samples.splice(0, Math.floor(this.place - reach)).length;
  }
}

class Phone extends AudioWorkletProcessor {
  constructor() {
    super();
    [this.narrow, this.widen] = [new Resampler(sampleRate, RATE), new Resampler(RATE, sampleRate)];
    [this.captured, this.waiting] = [[], []];
    Object.assign(this, { blocks: 0, isPlaying: false, least: Infinity, watched: 0, excess: 0 });
    this.port.onmessage = ({ data: socket }) => {
      this.socket = socket;
      socket.onmessage = ({ data }) => this.add(new Int16Array(data));
    };
  }

  /** The call's clock is not the sound card's, so what gathers over time is left out again. */
  add(block) {
    const isQuiet = block.every((sample) => Math.abs(sample) < QUIET);
    if (this.excess > (isQuiet ? TOO_MUCH : FAR_TOO_MUCH)) this.excess -= BLOCK / RATE;
    else if (this.waiting.length < sampleRate) this.widen.run(block, this.waiting);
  }

  play(output) {
    const { waiting } = this;
    this.isPlaying = waiting.length >= (this.isPlaying ? output.length : CUSHION * sampleRate);
    if (this.isPlaying) output.set(waiting.splice(0, output.length).map((sample) => sample / FULL_SCALE));
    this.least = Math.min(this.least, waiting.length / sampleRate);
    if (currentTime < this.watched + WATCH_TIME) return;
    if (this.isPlaying) this.port.postMessage({ delay: this.least + BLOCK / RATE });
    Object.assign(this, { excess: this.least, least: Infinity, watched: currentTime });
  }

  capture(input) {
    this.narrow.run(input, this.captured);
    if (this.captured.length < BLOCK) return;
    const samples = this.captured.splice(0, BLOCK);
    const block = Int16Array.from(samples, (sample) => Math.max(-1, Math.min(1, sample)) * (FULL_SCALE - 1));
    this.socket?.postMessage(block.buffer, [block.buffer]);
    if (++this.blocks % LEVEL_BLOCKS) return;
    const power = samples.reduce((sum, sample) => sum + sample * sample, 0) / BLOCK;
    this.port.postMessage({ level: 10 * Math.log10(power + 1e-10) });
  }

  process([[input]], [[output]]) {
    if (input) this.capture(input);
    else this.captured = [];
    this.play(output);
    return true;
  }
}

registerProcessor("phone", Phone);
