// The player's controls: buttons, keys, typed times, and a strip of thumbnails with the playhead and the trim marks.
import { make, paint, request, setText, sleep } from "../helpers.js";
import { clock, secondsIn } from "../words.js";

const THUMBNAILS = 12;
const SKIP = 5; // seconds, and with Shift a fifth

// What a time line spans, and how its times are written.
export function scaleOf({ seconds, rate }) {
  const thumbnail = async (from, to) => createImageBitmap(await (await request(`/recording/thumbnail.jpg?time=${from + (to - from) / 4}`, { seconds: 0 })).blob());
  return { from: 0, to: seconds, step: 1 / (rate || 1), caption: `/ ${clock(seconds)}`, example: "90, 1:30 or 0:01:30.5", text: clock, parse: secondsIn, thumbnail };
}

export class Timeline {
  find = (selector) => this.element.querySelector(selector);

  // `onTrim` is given the start, and the end or null. `onRefusal` is given a message.
  constructor(element, player, onTrim, onRefusal) {
    Object.assign(this, { element, player, onTrim, onRefusal, start: 0, end: null });
    this.find(".play").onclick = () => player.toggle();
    this.find(".back").onclick = () => player.step(-1);
    this.find(".forward").onclick = () => player.step(1);
    this.find(".mute").onclick = () => this.mute();
    this.find(".time").oninput = ({ target }) => player.seek(target.valueAsNumber);
    this.find(".set-start").onclick = () => this.setStart(player.time);
    this.find(".set-end").onclick = () => this.endHere();
    this.find(".whole").onclick = () => onTrim(0, null);
    this.takeTyped(".clock", (time) => player.seek(time));
    this.takeTyped(".start-text", (time) => this.setStart(time));
    this.takeTyped(".end-text", (time) => this.setEnd(time));
    this.takeMark(".start-mark", (time) => this.setStart(time));
    this.takeMark(".end-mark", (time) => this.setEnd(time));
    document.addEventListener("keydown", (event) => this.onKey(event));
  }

  takeTyped(selector, use) {
    const input = this.find(selector);
    input.onfocus = () => input.select();
    input.onblur = () => this.show();
    input.onchange = () => {
      const time = this.scale.parse(input.value);
      if (Number.isNaN(time)) this.onRefusal(`"${input.value}" is no time. Type it as ${this.scale.example}.`);
      else use(time);
    };
  }

  // The picture follows a mark while it is dragged.
  takeMark(selector, use) {
    const mark = this.find(selector);
    mark.oninput = () => {
      this.dragged = mark;
      this.player.seek(mark.valueAsNumber);
    };
    mark.onchange = () => {
      this.dragged = null;
      use(mark.valueAsNumber);
    };
  }

  setStart(time) {
    const start = Math.min(time, this.player.last);
    this.onTrim(start, this.end > start ? this.end : null);
  }

  setEnd(time) {
    const isWhole = time >= this.player.last + 0.001 || !time;
    this.onTrim(this.start < time ? this.start : 0, isWhole ? null : time);
  }

  endHere() {
    this.setEnd(this.player.time + 1 / this.player.file.rate);
  }

  mute() {
    this.player.speaker.mute(!this.player.speaker.isMuted);
    this.find(".mute").setAttribute("aria-pressed", this.player.speaker.isMuted);
  }

  onKey(event) {
    const { player } = this;
    const skip = event.shiftKey ? SKIP / 5 : SKIP;
    const action = {
      " ": () => player.toggle(),
      k: () => player.toggle(),
      ArrowLeft: () => player.seek(player.time - skip),
      ArrowRight: () => player.seek(player.time + skip),
      Home: () => player.seek(this.scale.from),
      End: () => player.seek(this.scale.to),
      ",": () => player.step(-1),
      ".": () => player.step(1),
      i: () => this.setStart(player.time),
      o: () => this.endHere(),
      m: () => this.mute(),
    }[event.key];
    if (!action || !this.isForUs(event)) return;
    event.preventDefault();
    action();
  }

  // A field or a slider that has the focus keeps the keys that it uses.
  isForUs({ key, target, ctrlKey, altKey, metaKey, defaultPrevented }) {
    if (ctrlKey || altKey || metaKey || defaultPrevented || !this.element.checkVisibility()) return false;
    if (target.closest("dialog") !== this.element.closest("dialog")) return false;
    if (target.closest("select, input:not([type=range], [type=checkbox], [type=radio])")) return false;
    if (key === " ") return !target.matches("button, summary, [type=checkbox], [type=radio]");
    return key.length === 1 || !target.matches("input:not(.time)");
  }

  // `scale` is as `scaleOf` gives it.
  open(scale) {
    this.scale = scale;
    this.element.hidden = !scale.to;
    for (const input of this.element.querySelectorAll("[type=range]")) {
      Object.assign(input, { min: scale.from, max: scale.to, step: input.matches(".time") ? "any" : scale.step });
    }
    setText(this.find(".length"), scale.caption);
    const canvases = Array.from({ length: scale.to ? THUMBNAILS : 0 }, () => make("canvas"));
    this.find(".thumbnails").replaceChildren(...canvases);
    this.loadThumbnails(scale, canvases);
  }

  // They give way to the picture itself. One with no key frame stays empty.
  async loadThumbnails(scale, canvases) {
    const each = (scale.to - scale.from) / canvases.length;
    for (const [index, canvas] of canvases.entries()) {
      do await sleep(30);
      while (this.player.isBusy);
      if (scale !== this.scale) return;
      const bitmap = await scale.thumbnail(scale.from + index * each, scale.from + (index + 1) * each).catch(() => null);
      if (bitmap) paint(canvas, bitmap);
    }
  }

  trim(start, end) {
    Object.assign(this, { start, end });
    this.show();
  }

  show() {
    if (!this.scale) return;
    const [{ time, isPlaying }, { from, to, text: written }] = [this.player, this.scale];
    const end = this.end ?? to;
    const fill = (selector, value) => {
      const input = this.find(selector);
      if (input.type === "range" ? input !== this.dragged : input !== document.activeElement) input.value = value;
    };
    setText(this.find(".play"), isPlaying ? "Pause" : "Play");
    for (const [mark, text, value] of [[".time", ".clock", time], [".start-mark", ".start-text", this.start], [".end-mark", ".end-text", end]]) {
      fill(mark, value);
      fill(text, written(value));
      if (!isPlaying) this.find(mark).setAttribute("aria-valuetext", written(value));
    }
    for (const edge of ["start", "end"]) this.element.style.setProperty(`--${edge}`, (this.find(`.${edge}-mark`).value - from) / (to - from));
    this.find(".whole").disabled = !this.start && this.end === null;
  }
}
