// One picture, before and after, with a divider, a magnifier, a large view and a snapshot.
import { fromTemplate, make, setText } from "./helpers.js";

const MAGNIFICATION = 4;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class Viewer {
  find = (selector) => this.element.querySelector(selector);

  constructor(element, name) {
    element.append(fromTemplate("viewer"));
    Object.assign(this, { element, name, canvas: element.querySelector("canvas"), zoom: 1, centre: [0.5, 0.5] });
    this.find(".divider").oninput = () => this.draw();
    this.find(".magnify").onclick = () => this.magnify();
    this.find(".enlarge").onclick = () => this.toggle("large", ".enlarge");
    this.find(".snapshot").onclick = () => this.save();
    document.addEventListener("keydown", ({ key }) => {
      if (key === "Escape" && element.classList.contains("large")) this.toggle("large", ".enlarge");
    });
    this.canvas.onpointerdown = ({ pointerId }) => this.canvas.setPointerCapture(pointerId);
    this.canvas.onpointermove = ({ buttons, movementX, movementY }) => {
      if (buttons) this.move(-movementX / this.canvas.clientWidth, -movementY / this.canvas.clientHeight);
    };
    this.canvas.onkeydown = (event) => {
      if (!ARROWS[event.key]) return;
      event.preventDefault();
      this.move(...ARROWS[event.key].map((step) => step / 5));
    };
    new ResizeObserver(() => this.draw()).observe(this.canvas);
    this.blank("");
  }

  toggle(mode, button) {
    const on = this.element.classList.toggle(mode);
    this.find(button).setAttribute("aria-pressed", on);
    return on;
  }

  magnify() {
    const on = this.toggle("magnified", ".magnify");
    this.zoom = on ? MAGNIFICATION : 1;
    this.canvas.tabIndex = on ? 0 : -1;
    this.move(0, 0);
  }

  // `share` of the picture, from the left, is as it was before.
  divide(share) {
    this.find(".divider").value = 100 * share;
    this.draw();
  }

  mirror(on) {
    this.isMirrored = on;
    this.draw();
  }

  // Of the whole picture, if each were one of the screen's.
  get pixels() {
    return Math.round(this.canvas.clientWidth * this.canvas.clientHeight * (devicePixelRatio * this.zoom) ** 2);
  }

  // By shares of what is in view.
  move(across, down) {
    const steps = [this.isMirrored ? -across : across, down];
    const margin = 0.5 / this.zoom;
    this.centre = this.centre.map((at, axis) => Math.min(1 - margin, Math.max(margin, at + steps[axis] / this.zoom)));
    this.draw();
  }

  // A bitmap that holds one frame twice, side by side, so that the halves always match.
  show(both) {
    this.both?.close();
    this.both = both;
    this.element.classList.remove("blank");
    setText(this.find(".problem"), "");
    this.draw();
  }

  blank(reason) {
    this.both?.close();
    this.both = null;
    this.element.classList.add("blank");
    setText(this.find(".problem"), reason);
  }

  notify(text, untouched = false) {
    setText(this.find(".notice"), text);
    this.element.classList.toggle("untouched", untouched);
  }

  describe(text) {
    setText(this.find(".facts"), text);
  }

  get size() {
    return [this.both.width >> 1, this.both.height];
  }

  draw() {
    if (!this.both) return;
    const [[width, height], canvas] = [this.size, this.canvas];
    this.element.style.setProperty("--shape", width / height);
    const [across, down] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
    if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
    const [seenWidth, seenHeight] = [width / this.zoom, height / this.zoom];
    const [left, top] = [this.centre[0] * width - seenWidth / 2, this.centre[1] * height - seenHeight / 2];
    const share = this.find(".divider").value / 100;
    this.find(".before").hidden = share === 0;
    this.find(".after").hidden = share === 1;
    const pen = Object.assign(canvas.getContext("2d"), { imageSmoothingQuality: "high", fillStyle: "#fff" });
    const from = this.isMirrored ? 1 - share : 0; // before stays on the left
    if (this.isMirrored) pen.setTransform(-1, 0, 0, 1, across, 0);
    pen.drawImage(this.both, width + left, top, seenWidth, seenHeight, 0, 0, across, down);
    if (share) pen.drawImage(this.both, left + seenWidth * from, top, seenWidth * share, seenHeight, across * from, 0, across * share, down);
    pen.resetTransform();
    if (share % 1) pen.fillRect(across * share - devicePixelRatio, 0, 2 * devicePixelRatio, down);
  }

  save() {
    if (!this.both) return;
    const [width, height] = this.size;
    const after = make("canvas", { width, height });
    after.getContext("2d").drawImage(this.both, -width, 0);
    after.toBlob((blob) => {
      const link = make("a", { href: URL.createObjectURL(blob), download: `${this.name}-snapshot.png` });
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    });
  }
}
