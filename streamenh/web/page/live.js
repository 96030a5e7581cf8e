// A live camera's picture and controls.
import { Controls } from "./controls.js";
import { request, send, setText, sleep } from "./helpers.js";
import { Viewer } from "./viewer.js";

// Pictures are fetched one by one, a few at a time. An open stream for each camera would use up the six
// connections that a browser allows to one host.
const LANES = 3;
const views = new Map();

const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) if (views.has(target)) views.get(target).visible = isIntersecting;
});

export class LiveView {
  // `element` holds .state, .viewer and .controls. `path` takes its changes, and `interval` is between pictures, in ms.
  constructor(element, name, path, choices, interval) {
    Object.assign(this, { element, interval, due: 0 });
    this.viewer = new Viewer(element.querySelector(".viewer"), name);
    this.controls = new Controls(element.querySelector(".controls"), choices, async (changes) => {
      const camera = await send("PATCH", path, changes);
      this.showPreparing(camera);
      return camera;
    });
    views.set(this.viewer.element, this);
    watcher.observe(this.viewer.element);
  }

  close() {
    watcher.unobserve(this.viewer.element);
    views.delete(this.viewer.element);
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
    const began = performance.now();
    this.due = Infinity;
    try {
      const both = await createImageBitmap(await (await request(`${this.camera.urls.snapshot}?view=both`)).blob());
      if (this.element.dataset.state === "online") this.viewer.show(both);
    } catch {
      this.showState("offline", this.camera.problem);
    }
    this.due = began + this.interval;
  }
}

async function followPictures() {
  for (;;) {
    const isDue = (view) => view.visible && view.element.dataset.state === "online" && view.due <= performance.now();
    const next = [...views.values()].filter(isDue).sort((a, b) => a.due - b.due)[0];
    await (next && !document.hidden ? next.fetchPicture() : sleep(15));
  }
}

for (let lane = 0; lane < LANES; lane++) followPictures();
