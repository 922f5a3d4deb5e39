// How the call stands: the header, the curtain over the picture, and the notices.

import { bytes, element, make, setText } from "./elements.js";

// For each state: its name in the header, and the heading over the picture.
const STATES = {
  compiling: ["Compiling", "Getting the codec ready"],
  waiting: ["Waiting", "Waiting for the other side"],
  live: ["Live", ""],
  stalled: ["Stalled", ""],
  lost: ["Link lost", "The link is out"],
  ended: ["Ended", "The call has ended"],
  refused: ["Not connected", "This page has no call"],
};
const NOTICE_TIME = 8000; // ms, for the page's own notices

let ownNotice = { text: "", ends: 0 };

export const isOver = () => ["ended", "refused"].includes(document.body.dataset.state);

export function showState(state, detail, progress = null) {
  const [name, heading] = STATES[state];
  document.body.dataset.state = state;
  document.title = `${name} · rtcodec`;
  setText("state", name);
  setText("curtain-title", heading || detail);
  setText("curtain-detail", heading && detail);
  element("curtain").hidden = !heading && !detail;
  document.body.classList.toggle("curtained", !element("curtain").hidden);
  Object.assign(element("progress"), { hidden: progress === null, value: progress ?? 0 });
  for (const id of ["hang-up", "microphone", "camera-off", "sending", "draft"]) element(id).disabled = isOver();
  for (const control of [element("record"), ...element("lab").children]) {
    control.disabled = isOver() || state === "compiling";
  }
}

/** Say something that only the page knows. */
export function notify(text) {
  ownNotice = { text, ends: performance.now() + NOTICE_TIME };
  showNotice(text);
}

function showNotice(text) {
  setText("notice", text);
  element("notice").hidden = !text;
}

function clock(seconds) {
  const [hours, minutes, rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const two = (number) => String(number).padStart(2, "0");
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(rest)}`;
}

export function showStatus(status) {
  showState(status.state, status.detail, status.progress);
  setText("title", status.title);
  element("timer").hidden = status.seconds === null;
  setText("timer", clock(status.seconds));
  element("lock").hidden = element("usage").hidden = false;
  element("lock").classList.toggle("open", !status.encrypted);
  setText("secrecy", status.encrypted ? "Encrypted" : "Not encrypted");
  for (const [way, count] of Object.entries(status.bytes)) setText(`bytes-${way}`, bytes(count));
  showNotice(performance.now() < ownNotice.ends ? ownNotice.text : status.notice);
  if (element("warnings").textContent !== status.warnings.join("")) {
    element("warnings").replaceChildren(...status.warnings.map((textContent) => make("p", { textContent })));
  }
}
