// The player's controls: buttons, keys, typed times, and a strip of thumbnails with the playhead and the trim marks.
import { make, request, setText, sleep } from "../helpers.js";
import { clock, secondsIn } from "../words.js";

const THUMBNAILS = 12;
const SKIP = 5; // seconds, and with Shift a fifth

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
      const time = secondsIn(input.value);
      if (Number.isNaN(time)) this.onRefusal(`"${input.value}" is no time. Type it as 90, 1:30 or 0:01:30.5.`);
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
      Home: () => player.seek(0),
      End: () => player.seek(Infinity),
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

  open(file) {
    this.element.hidden = !file.seconds;
    for (const input of this.element.querySelectorAll("[type=range]")) {
      Object.assign(input, { max: file.seconds, step: input.matches(".time") ? "any" : 1 / (file.rate || 1) });
    }
    setText(this.find(".length"), `/ ${clock(file.seconds)}`);
    const canvases = Array.from({ length: file.seconds ? THUMBNAILS : 0 }, () => make("canvas"));
    this.find(".thumbnails").replaceChildren(...canvases);
    this.loadThumbnails(file, canvases);
  }

  // They give way to the picture itself.
  async loadThumbnails(file, canvases) {
    for (const [index, canvas] of canvases.entries()) {
      do await sleep(30);
      while (this.player.isBusy);
      if (file !== this.player.file) return;
      const time = (file.seconds * (index + 0.25)) / canvases.length;
      try {
        const bitmap = await createImageBitmap(await (await request(`${this.player.base}/recording/thumbnail.jpg?time=${time}`, { seconds: 0 })).blob());
        Object.assign(canvas, { width: bitmap.width, height: bitmap.height }).getContext("2d").drawImage(bitmap, 0, 0);
      } catch {
        // No key frame follows, so this one stays empty.
      }
    }
  }

  trim(start, end) {
    Object.assign(this, { start, end });
    this.show();
  }

  show() {
    const { time, file, isPlaying } = this.player;
    if (!file) return;
    const end = this.end ?? file.seconds;
    const fill = (selector, value) => {
      const input = this.find(selector);
      if (input.type === "range" ? input !== this.dragged : input !== document.activeElement) input.value = value;
    };
    setText(this.find(".play"), isPlaying ? "Pause" : "Play");
    for (const [mark, text, value] of [[".time", ".clock", time], [".start-mark", ".start-text", this.start], [".end-mark", ".end-text", end]]) {
      fill(mark, value);
      fill(text, clock(value));
      if (!isPlaying) this.find(mark).setAttribute("aria-valuetext", clock(value));
    }
    for (const edge of ["start", "end"]) this.element.style.setProperty(`--${edge}`, this.find(`.${edge}-mark`).value / file.seconds);
    this.find(".whole").disabled = !this.start && this.end === null;
  }
}
