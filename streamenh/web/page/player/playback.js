// One run of the player, from a time until it is stopped. The server sends pictures and sound just ahead of the clock.
import { request, send } from "../helpers.js";

const HEADER = 13; // bytes: the kind, the time and the size
const READY = 0.12; // seconds of pictures with which the clock runs
const STARVED = 0.15; // seconds without a picture, after which it waits

function* partsIn(bytes) {
  const view = new DataView(bytes);
  for (let at = 0; at < bytes.byteLength; ) {
    const end = at + HEADER + view.getUint32(at + 9, true);
    yield [String.fromCharCode(view.getUint8(at)), view.getFloat64(at + 1, true), bytes.slice(at + HEADER, end)];
    at = end;
  }
}

export class Playback {
  // `onFrame` is given each picture and its time, and `onEnd` an error's message, if there is one.
  constructor(base, speaker, viewer, time, onFrame, onEnd) {
    Object.assign(this, { base, speaker, viewer, onFrame, onEnd, frames: [], shownTime: time });
    speaker.reset(time);
    this.started = new Promise((resolve) => (this.markStarted = resolve));
    this.fetchAll(time).catch((error) => this.end(error.message));
    this.follow();
  }

  stop() {
    if (this.isStopped) return;
    this.isStopped = true;
    this.speaker.hold();
    this.markStarted();
    for (const { bitmap } of this.frames.splice(0)) bitmap.close();
    this.opening.then(({ id }) => send("DELETE", `${this.base}/api/player/${id}`)).catch(() => {});
  }

  end(message) {
    if (this.isStopped) return;
    this.stop();
    this.onEnd(message);
  }

  async fetchAll(start) {
    const query = (time) => `?time=${time.toFixed(4)}&pixels=${this.viewer.pixels}`;
    this.opening = send("POST", `${this.base}/api/player${query(start)}`);
    const [{ id }] = await Promise.all([this.opening, this.speaker.wake()]);
    while (!this.isStopped) {
      const response = await request(`${this.base}/api/player/${id}${query(this.speaker.time)}`, { method: "POST", seconds: 0 });
      for (const part of partsIn(await response.arrayBuffer())) if (!this.isStopped) await this.take(...part);
      this.advance(); // a hidden tab draws no frames, but plays on
    }
  }

  async take(kind, time, data) {
    if (kind === "!") throw new Error(new TextDecoder().decode(data));
    if (kind === "s") this.speaker.add(time, data);
    if (kind === "e") this.hasAll = true;
    if (kind === "p") this.frames.push({ time, bitmap: await createImageBitmap(new Blob([data])) });
  }

  follow() {
    this.advance();
    if (!this.isStopped) requestAnimationFrame(() => this.follow());
  }

  advance() {
    if (this.isStopped) return;
    const { frames, speaker } = this;
    const due = frames.splice(0, Math.max(frames.findLastIndex(({ time }) => time <= speaker.time) + 1, this.hasShown ? 0 : 1));
    if (due.length) this.show(due);
    if (this.hasAll && !frames.length) this.end();
    else if (!speaker.isRunning && frames.length && (this.hasAll || frames.at(-1).time > speaker.time + READY)) speaker.run();
    else if (speaker.isRunning && !frames.length && speaker.time > this.shownTime + STARVED) speaker.hold();
  }

  show(due) {
    const { bitmap, time } = due.pop();
    for (const late of due) late.bitmap.close();
    Object.assign(this, { hasShown: true, shownTime: time });
    this.onFrame(bitmap, time);
    this.markStarted();
  }
}
