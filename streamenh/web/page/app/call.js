// The tab for a call.
import { get, make, report, send, setText, showChoice } from "../helpers.js";
import { LiveView } from "../live.js";

const PICTURE_INTERVAL = 40; // ms
const LISTING_INTERVAL = 4000;
const DEMO = { source: "demo", name: "Demo scene" };

export class CallTab {
  find = (selector) => this.element.querySelector(selector);

  constructor(element, choices) {
    Object.assign(this, { element, webcams: [], listedAt: -Infinity, changedAt: 0 });
    this.view = new LiveView(element, "webcam", "/api/call", choices, PICTURE_INTERVAL);
    this.find(".webcam").onchange = ({ target }) => this.choose({ source: target.value });
    for (const name of ["virtual", "mirror"]) this.find(`.${name}`).onchange = ({ target }) => this.choose({ [name]: target.checked });
    for (const name of ["size", "fps"]) this.find(`.${name}`).onchange = ({ target }) => this.choose({ [name]: target.value });
    this.find(".demo").onclick = async ({ target }) => {
      const text = target.textContent;
      setText(target, "Making the scene…");
      await this.choose({ source: DEMO.source });
      setText(target, text);
    };
  }

  async refresh() {
    const askedAt = performance.now();
    let state = await get("/api/call");
    if (askedAt - this.listedAt > LISTING_INTERVAL) {
      this.listedAt = askedAt;
      this.webcams = await get("/api/webcams");
    }
    if (!state.camera && this.webcams.length && askedAt >= this.changedAt) {
      const there = this.webcams.some(({ source }) => source === state.source) || /^camera:\d+$/.test(state.source);
      state = await send("PUT", "/api/call", { source: there ? state.source : this.webcams[0].source });
    }
    if (askedAt >= this.changedAt) this.show(state, askedAt);
  }

  async choose(changes) {
    this.changedAt = Infinity;
    try {
      this.show(await send("PUT", "/api/call", changes), performance.now());
    } catch (error) {
      report(this.find(this.find(".empty").hidden ? ".result" : ".empty .error"), error.message, "error");
    }
    this.changedAt = performance.now();
  }

  show({ source, camera, size, fps, mirror, checks, virtual, virtual_problem: problem }, askedAt) {
    this.find(".empty").hidden = Boolean(camera);
    this.find(".workspace").hidden = !camera;
    if (!this.find(".checks").children.length) this.find(".checks").append(...checks.map((text) => make("li", {}, `${text[0].toUpperCase()}${text.slice(1).replaceAll("`", "")}.`)));
    if (!camera) return;
    showChoice(this.find(".size"), size ?? "", size);
    showChoice(this.find(".fps"), fps ?? "", fps);
    this.view.viewer.mirror((this.find(".mirror").checked = mirror));
    this.showWebcams(source);
    this.view.show(camera, askedAt);
    this.find(".virtual").checked = virtual;
    if (problem) report(this.find(".result"), problem.replace(/^virtualcam:/, "The virtual camera"), "error");
    else if (!virtual) report(this.find(".result"), "It is off.");
    else if (camera.state !== "online") report(this.find(".result"), "It waits for the webcam.");
    else report(this.find(".result"), "It is on. Choose it as the camera in your call. You may close this page.", "good");
  }

  showWebcams(source) {
    const known = this.webcams.some((webcam) => webcam.source === source);
    const webcams = known ? this.webcams : [source === DEMO.source ? DEMO : { source, name: source }, ...this.webcams];
    const select = this.find(".webcam");
    if (JSON.stringify(webcams) !== this.shown) select.replaceChildren(...webcams.map((each) => new Option(each.name, each.source)));
    this.shown = JSON.stringify(webcams);
    if (select.value !== source) select.value = source;
  }
}
