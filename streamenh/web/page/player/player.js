// What the viewer shows of a recording: it plays, or it stands on a frame at full size.
import { request, sleep } from "../helpers.js";
import { Playback } from "./playback.js";
import { Speaker } from "./speaker.js";

const JUMP = 1; // seconds: after a longer move, a quick picture comes before the full one
const SETTLING = 80; // ms in which a drag may go on, before the full one is begun
const SMALL = 640 * 480; // pixels, up to which the full one is quick enough

export class Player {
  // `events` has onMove(), onStill() once a paused frame is whole, busyText(), and perhaps onEnd().
  constructor(viewer, events) {
    Object.assign(this, { viewer, events, speaker: new Speaker(), time: 0, isPlaying: false });
  }

  // One that `follows` the last file plays at once, and leaves its picture until then.
  open(file, time, follows = false) {
    this.halt();
    Object.assign(this, { file, time, frame: null, isPlaying: follows });
    if (!follows) this.viewer.blank("");
    this.refresh();
  }

  // The start of the paths that serve this file.
  get base() {
    return this.file.player ?? "";
  }

  get last() {
    return Math.max(0, this.file.seconds - 1 / (this.file.rate || 1));
  }

  toggle() {
    if (this.isPlaying) return this.pause();
    if (this.hasEnded || this.time >= this.last) this.time = 0;
    this.resume();
  }

  resume() {
    this.isPlaying = true;
    this.speaker.wake();
    this.fetching?.abort();
    this.refresh();
  }

  halt() {
    this.isPlaying = false;
    this.playback?.stop();
  }

  pause() {
    this.halt();
    this.frame = { time: this.time, earlier: null };
    this.refresh();
  }

  seek(time) {
    this.time = Math.min(Math.max(time, 0), this.last);
    this.refresh();
  }

  // Frames need not come at a steady rate, so their own times are used where they are known.
  step(direction) {
    if (this.isPlaying) this.pause();
    const isExact = this.frame?.time === this.time;
    const usual = this.time + direction / this.file.rate - 0.001 * isExact; // the first frame from then on is shown
    this.seek(!isExact ? usual : direction > 0 ? this.time + 0.001 : (this.frame.earlier ?? usual));
  }

  // A player that plays is told by the server.
  settingsChanged() {
    if (!this.isPlaying) this.refresh();
  }

  // One request at a time, and always for what is wanted now.
  async refresh() {
    Object.assign(this, { isStale: true, hasEnded: false });
    this.playback?.stop();
    this.events.onMove();
    if (this.isBusy) return;
    this.isBusy = true;
    const timer = setInterval(() => this.viewer.notify(this.events.busyText()), 700);
    while (this.isStale) {
      this.isStale = false;
      await (this.isPlaying ? this.play() : this.showStill().catch((error) => this.isStale || this.viewer.blank(error.message)));
    }
    clearInterval(timer);
    this.viewer.notify("");
    this.isBusy = false;
    if (!this.isPlaying) this.events.onStill();
  }

  play() {
    const onFrame = (bitmap, time) => {
      this.time = time;
      this.viewer.show(bitmap);
      this.events.onMove();
    };
    const onEnd = (message) => {
      this.pause();
      this.hasEnded = this.time > this.last - JUMP;
      if (message) this.viewer.blank(message);
      this.events.onEnd?.();
    };
    this.playback = new Playback(this.base, this.speaker, this.viewer, this.time, onFrame, onEnd);
    return this.playback.started;
  }

  async showStill() {
    const isFar = !this.frame || Math.abs(this.frame.time - this.time) > JUMP;
    if (isFar && this.file.seconds && this.file.width * this.file.height > SMALL) {
      await this.fetchStill("&quickly");
      await sleep(SETTLING);
    }
    if (!this.isStale) await this.fetchStill("");
  }

  async fetchStill(how) {
    const [file, time] = [this.file, this.time];
    this.fetching = new AbortController();
    const response = await request(`${this.base}/recording/both.jpg?time=${time.toFixed(4)}${how}`, { signal: this.fetching.signal });
    const bitmap = await createImageBitmap(await response.blob());
    if (file !== this.file || this.isPlaying) return bitmap.close();
    const earlier = response.headers.get("Earlier-Time");
    this.frame = { time: Number(response.headers.get("Frame-Time")), earlier: earlier ? Number(earlier) : null };
    if (time === this.time) this.time = this.frame.time;
    this.viewer.show(bitmap);
    this.events.onMove();
  }
}
