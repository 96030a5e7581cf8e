// Gentler, as it comes, and stronger, as small pictures of the frame in view.
import { make, request } from "../helpers.js";

const NAMES = ["Gentler", "As it comes", "Stronger"];

export class Strengths {
  constructor(element, strengths, onChosen) {
    this.strengths = strengths;
    this.buttons = NAMES.map((name, index) => make("button", { onclick: () => onChosen(strengths[index]) }, make("canvas"), name));
    element.append(...this.buttons);
  }

  mark(strength) {
    this.buttons.forEach((button, index) => button.setAttribute("aria-pressed", this.strengths[index] === strength));
  }

  async load(file, time, tuning) {
    const key = JSON.stringify([file.id, time, { ...tuning, strength: 1 }]);
    if (key === this.key) return;
    this.key = key;
    const strip = await createImageBitmap(await (await request(`/recording/strengths.jpg?time=${time.toFixed(4)}`, { seconds: 0 })).blob());
    const [width, height] = [strip.width / NAMES.length, strip.height];
    for (const [index, button] of key === this.key ? this.buttons.entries() : []) {
      Object.assign(button.firstChild, { width, height }).getContext("2d").drawImage(strip, -index * width, 0);
    }
  }
}
