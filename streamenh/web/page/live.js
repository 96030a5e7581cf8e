// A live camera's picture and controls.
import { Controls } from "./controls.js";
import { send, setText } from "./helpers.js";
import { follow, pictureAt } from "./pictures.js";
import { Viewer } from "./viewer.js";

export class LiveView {
  // `element` holds .state, .viewer and .controls. `path` takes its changes, and `interval` is between pictures, in ms.
  constructor(element, name, path, choices, interval) {
    Object.assign(this, { element, interval });
    this.viewer = new Viewer(element.querySelector(".viewer"), name);
    this.controls = new Controls(element.querySelector(".controls"), choices, async (changes) => {
      const camera = await send("PATCH", path, changes);
      this.showPreparing(camera);
      return camera;
    });
    this.close = follow(this.viewer.element, this);
  }

  show(camera, askedAt) {
    this.camera = camera;
    this.showState(camera.state, camera.problem);
    const facts = [`${camera.width}×${camera.height}`, `${camera.fps.toFixed(0)} fps`, `${camera.dropped} dropped`];
    this.viewer.describe(camera.state === "online" ? facts.join(" · ") : camera.source);
    this.showPreparing(camera);
    this.controls.show(camera, askedAt);
  }

  showState(state, problem) {
    this.element.dataset.state = state;
    setText(this.element.querySelector(".state"), state);
    if (state !== "online") this.viewer.blank(problem ?? "Waiting for a picture…");
  }

  showPreparing({ state, running, tuning, method_problem: problem }) {
    const meanwhile = running ? `This is still ${running}.` : "This is not enhanced yet.";
    const waiting = state === "online" && running !== tuning.method;
    this.viewer.notify(waiting ? `${problem ?? `Preparing ${tuning.method} for this computer`}… ${meanwhile}` : "", !running);
  }

  async fetchPicture() {
    try {
      const both = await pictureAt(`${this.camera.urls.snapshot}?view=both`);
      if (this.element.dataset.state === "online") this.viewer.show(both);
    } catch {
      this.showState("offline", this.camera.problem);
    }
  }
}
