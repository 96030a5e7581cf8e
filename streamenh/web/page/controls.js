// Presets, sliders and the choice of method.
import { fromTemplate, get, make, setText } from "./helpers.js";

const NAMES = {
  strength: "Brighten",
  smoothing: "Steady the light",
  "auto.denoise": "Remove noise",
  "auto.detail": "Sharpen",
  "auto.contrast": "Contrast",
  "auto.color": "Colour",
  "auto.warmth": "Warmth",
  "auto.tint": "Tint",
  "auto.max_gain": "Gain limit",
  "auto.highlights": "Protect lights",
  "auto.faces": "Expose for faces",
};
const UNITS = { smoothing: " s", "auto.max_gain": "×" };
const RARE = ["smoothing", "auto.max_gain", "auto.highlights"];
const COMMON = {
  strength: { low: 0, high: 2, help: "0 leaves the picture alone." },
  smoothing: { low: 0, high: 5, help: "How slowly the exposure follows the scene. At 0, each frame is treated alone." },
};

const capital = (word) => word[0].toUpperCase() + word.slice(1).replace("_", " ");
const flagFor = (key) => (/^(?!auto).*\./.test(key) ? `--set ${key}=…` : `--${key.replace("auto.", "").replace("_", "-")}`);
const stepFor = ({ low, high, whole }) => (whole || high - low > 30 ? 1 : high - low > 1 ? 0.05 : 0.01);

export async function loadChoices() {
  return { methods: await get("/api/methods"), presets: await get("/api/presets") };
}

export class Controls {
  find = (selector) => this.element.querySelector(selector);

  // `apply` sends changes, and resolves to the new state, with its `tuning` and its `preset`.
  constructor(element, { methods, presets }, apply) {
    element.append(fromTemplate("controls"));
    Object.assign(this, { element, methods, apply, inputs: new Map(), queue: [], changedAt: 0 });
    const button = (text, changes, className) => make("button", { className, onclick: () => this.change(changes) }, text);
    this.find(".presets").append(
      ...presets.map((preset) => button(capital(preset), { preset }, `preset ${preset}`)),
      button("Reset", { reset: true }, "reset"),
    );
    for (const name of Object.keys(methods)) this.find(".method").add(new Option(name));
    this.find(".method").onchange = ({ target }) => this.change({ method: target.value });
  }

  // An answer that was asked for before the last change would move a slider back.
  show({ tuning, preset }, askedAt = Infinity) {
    if (this.queue.length || askedAt < this.changedAt) return;
    for (const button of this.element.querySelectorAll(".preset")) button.setAttribute("aria-pressed", button.classList.contains(preset));
    if (tuning.method !== this.tuning?.method) this.build(tuning.method);
    Object.assign(this, { tuning, preset });
    this.find(".method").value = tuning.method;
    for (const [key, set] of this.inputs) set(tuning[key]);
  }

  build(method) {
    const select = this.find(".method");
    if (![...select.options].some((option) => option.value === method)) select.add(new Option(method));
    setText(this.find(".summary"), this.methods[method]?.summary ?? "");
    if (method !== "auto") this.find(".more").open = true;
    const options = method.split(",").flatMap((owner) =>
      Object.entries(this.methods[owner].options).map(([name, facts]) => [`${owner}.${name}`, facts]),
    );
    const isSwitch = ([, facts]) => typeof facts.default === "boolean";
    options.sort((one, other) => isSwitch(one) - isSwitch(other));
    this.inputs.clear();
    for (const place of [".sliders", ".options", ".rare"]) this.find(place).replaceChildren();
    for (const [key, facts] of [...Object.entries(COMMON), ...options]) {
      const label = make("label", { className: "field", title: `${facts.help} As a flag: ${flagFor(key)}` }, NAMES[key] ?? capital(key.split(".")[1]));
      label.append(...(typeof facts.default === "boolean" ? this.checkbox(key) : this.slider(key, facts)));
      this.find(RARE.includes(key) ? ".rare" : key in COMMON ? ".sliders" : ".options").append(label);
    }
  }

  checkbox(key) {
    const input = make("input", { type: "checkbox", onchange: () => this.set(key, input.checked) });
    this.inputs.set(key, (value) => (input.checked = value));
    return [input];
  }

  slider(key, facts) {
    const step = stepFor(facts);
    const low = Math.ceil(facts.low / step - 1e-9) * step;
    const input = make("input", { type: "range", className: key.split(".").pop(), min: low, max: facts.high, step });
    input.setAttribute("aria-label", NAMES[key] ?? key);
    const [output, end] = [make("output"), make("span")];
    const showValue = (value) => setText(output, `${Number(value.toFixed(2))}${UNITS[key] ?? ""}`);
    input.oninput = () => {
      showValue(input.valueAsNumber);
      this.set(key, input.valueAsNumber);
    };
    this.inputs.set(key, (value) => {
      input.max = Math.max(input.max, value);
      input.value = value;
      setText(end, input.max);
      showValue(value);
    });
    return [make("span", { className: "range" }, String(Number(low.toFixed(2))), input, end), output];
  }

  set(key, value) {
    this.change(key in COMMON ? { [key]: value } : { options: { [key]: value } }, key);
  }

  // One request at a time, and of a dragged slider only its last value.
  async change(changes, key) {
    if (key && this.queue.length > 1 && this.queue.at(-1).key === key) this.queue.pop();
    if (this.queue.push({ changes, key }) > 1) return;
    let state = this;
    while (this.queue.length) {
      try {
        state = await this.apply(this.queue[0].changes);
        setText(this.find(".error"), "");
      } catch (error) {
        setText(this.find(".error"), error.message);
      }
      this.queue.shift();
    }
    this.changedAt = performance.now();
    this.show(state);
  }
}
