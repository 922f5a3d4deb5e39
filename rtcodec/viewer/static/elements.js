// Small helpers for the page's elements. Text from the server is only ever assigned to textContent.

export const element = (id) => document.getElementById(id);
export const isPressed = (button) => button.getAttribute("aria-pressed") === "true";
export const press = (button, pressed) => button.setAttribute("aria-pressed", pressed);
export const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

/** Assign only on a change, or a screen reader would read it out again. */
export function setText(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

/** As a metered link bills them, in powers of ten. */
export function bytes(count) {
  const [unit, size] = count < 999_500 ? ["kB", 1e3] : count < 999.5e6 ? ["MB", 1e6] : ["GB", 1e9];
  return `${(count / size).toFixed(count < 99.95 * size ? 1 : 0)} ${unit}`;
}
