// One camera in the grid: its enhanced picture and its state.
import { fromTemplate, paint, report, setText } from "./helpers.js";
import { follow, pictureAt } from "./pictures.js";

const SHORTEST_INTERVAL = 100; // ms
const LONGEST_INTERVAL = 1000;

export const linkTo = (name) => `#cameras/${encodeURIComponent(name)}`;

export class Tile {
  find = (selector) => this.element.querySelector(selector);

  constructor(name) {
    this.element = fromTemplate("tile").firstElementChild;
    this.element.href = linkTo(name);
    this.canvas = this.find("canvas");
    setText(this.find("b"), name);
    this.close = follow(this.element, this);
  }

  show(camera) {
    this.camera = camera;
    this.interval = Math.min(Math.max(1000 / camera.fps, SHORTEST_INTERVAL), LONGEST_INTERVAL);
    this.showState(camera.state, camera.problem);
    const isFailing = Object.values(camera.outputs).some(Boolean);
    const notes = [!camera.running && "not enhanced yet", camera.is_recording && "recording"].filter(Boolean);
    report(this.find(".facts"), isFailing ? "an output fails" : camera.state === "online" ? notes.join(" · ") : "", isFailing && "error");
  }

  showState(state, problem) {
    this.element.dataset.state = state;
    setText(this.find(".state"), state);
    setText(this.find(".problem"), state === "online" ? "" : (problem ?? "Waiting for a picture…"));
  }

  async fetchPicture() {
    try {
      const bitmap = await pictureAt(`${this.camera.urls.snapshot}?width=${Math.ceil(this.canvas.clientWidth * devicePixelRatio)}`);
      paint(this.canvas, bitmap);
    } catch {
      this.showState("offline", this.camera.problem);
    }
  }
}
