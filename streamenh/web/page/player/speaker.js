// Plays chunks of sound at their times, and is the player's clock.
import { sleep } from "../helpers.js";

const RATE = 48000;
const WAKING = 300; // ms to wait for the sound device

export class Speaker {
  // Call it from a click or a key, or the browser keeps it silent.
  async wake() {
    if (!this.context) {
      this.context = new AudioContext({ sampleRate: RATE });
      this.volume = new GainNode(this.context, { gain: this.isMuted ? 0 : 1 });
      this.volume.connect(this.context.destination);
    }
    await Promise.race([this.context.resume(), sleep(WAKING)]);
  }

  mute(on) {
    this.isMuted = on;
    if (this.volume) this.volume.gain.value = on ? 0 : 1;
  }

  // The clock stands at `time`, with no sound waiting.
  reset(time) {
    this.hold();
    Object.assign(this, { held: time, chunks: [] });
  }

  get isRunning() {
    return this.origin !== undefined;
  }

  // The place in the recording that is heard now. With no sound device, the wall's clock serves.
  get time() {
    if (!this.isRunning) return this.held;
    const now = this.isHeard ? this.context.currentTime - (this.context.outputLatency || 0) : performance.now() / 1000;
    return Math.max(this.held, now - this.origin);
  }

  run() {
    this.isHeard = this.context?.state === "running";
    this.origin = (this.isHeard ? this.context.currentTime : performance.now() / 1000) - this.held;
    for (const chunk of this.chunks) this.schedule(chunk);
  }

  hold() {
    this.held = this.time;
    this.origin = undefined;
    for (const chunk of this.chunks ?? []) chunk.source?.stop();
  }

  // `data` is 16-bit stereo.
  add(time, data) {
    const samples = new Int16Array(data);
    const buffer = new AudioBuffer({ numberOfChannels: 2, length: samples.length / 2, sampleRate: RATE });
    for (const channel of [0, 1]) {
      buffer.getChannelData(channel).forEach((_, index, own) => (own[index] = samples[2 * index + channel] / 32768));
    }
    this.chunks = [...this.chunks.filter((chunk) => chunk.time + chunk.buffer.duration > this.time), { time, buffer }];
    if (this.isRunning) this.schedule(this.chunks.at(-1));
  }

  schedule(chunk) {
    if (!this.isHeard) return;
    const when = Math.round((this.origin + chunk.time) * RATE) / RATE; // between two samples, a seam would click
    const late = Math.max(0, this.context.currentTime - when);
    chunk.source = new AudioBufferSourceNode(this.context, { buffer: chunk.buffer });
    chunk.source.connect(this.volume);
    chunk.source.start(when + late, late);
  }
}
