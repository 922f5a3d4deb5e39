// The panels beside the pictures. A button opens the one that it controls, and one is open at a time.

import { element } from "./elements.js";

const buttons = [...document.querySelectorAll("#dock [aria-expanded]")];
const panelOf = (button) => element(button.getAttribute("aria-controls"));

/** Open the panel of this id, or none. */
export function openPanel(id) {
  for (const button of buttons) {
    panelOf(button).hidden = panelOf(button).id !== id;
    button.setAttribute("aria-expanded", !panelOf(button).hidden);
  }
}

function close(button) {
  openPanel(null);
  button.focus();
}

for (const button of buttons) {
  const panel = panelOf(button);
  button.addEventListener("click", () => {
    if (!panel.hidden) return close(button);
    openPanel(panel.id);
    (panel.querySelector("textarea:enabled") ?? panel).focus();
  });
  panel.querySelector(".close").onclick = () => close(button);
  addEventListener("keydown", ({ key }) => key === "Escape" && !panel.hidden && close(button));
}
