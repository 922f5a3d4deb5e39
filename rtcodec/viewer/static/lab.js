// The demo's controls. The server holds their values, so that every tab shows the same.

const SLIDERS = {
  bitrate: (value) => `${+(value / 1000).toFixed(1)} kbit/s`,
  loss: (value) => `${+(100 * value).toFixed(1)}%`,
  delay: (value) => `${Math.round(1000 * value)} ms`,
};
const SWITCHES = ["regions", "bmfs", "mask", "compare"];
const SETTLING_TIME = 600; // ms after a touch in which older news must not move a control back

export class Lab {
  constructor(panel, send) {
    this.panel = panel;
    this.touched = {};
    panel.addEventListener("input", ({ target }) => {
      const name = target.name || target.id;
      const value = { range: target.valueAsNumber, checkbox: target.checked, radio: target.value }[target.type];
      this.touched[name] = performance.now();
      if (name in SLIDERS) this.label(name, value);
      send(name, value);
    });
  }

  find(selector) {
    return this.panel.querySelector(selector);
  }

  label(name, value) {
    const slider = this.find(`#${name}`);
    this.find(`output[for=${name}]`).textContent = slider.ariaValueText = SLIDERS[name](value);
    slider.style.setProperty("--share", `${(100 * (value - slider.min)) / (slider.max - slider.min)}%`);
  }

  addLink(name) {
    const label = this.find("#links").appendChild(document.createElement("label"));
    label.append(Object.assign(document.createElement("input"), { type: "radio", name: "link", value: name }), name);
  }

  update(lab) {
    this.panel.hidden = !lab;
    if (!lab) return;
    const settled = (name) => performance.now() - (this.touched[name] ?? -Infinity) > SETTLING_TIME;
    if (!this.find("#links input")) lab.links.forEach((name) => this.addLink(name));
    if (settled("link")) {
      for (const input of this.panel.querySelectorAll("#links input")) input.checked = input.value === lab.link;
    }
    this.find("#link-description").textContent = lab.description;
    for (const name of Object.keys(SLIDERS).filter(settled)) {
      const slider = this.find(`#${name}`);
      slider.max = Math.max(slider.max, lab[name]);
      slider.value = lab[name];
      this.label(name, lab[name]);
    }
    for (const name of SWITCHES.filter(settled)) this.find(`#${name}`).checked = lab[name];
  }

  enable(enabled) {
    for (const fieldset of this.panel.children) fieldset.disabled = !enabled;
  }
}
