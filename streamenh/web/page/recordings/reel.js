// Plays a camera's files as one, by the time of day. To a `Timeline` it is a player whose times are seconds since 1970.
import { send, sleep } from "../helpers.js";
import { Player } from "../player/player.js";
import { Day, SEAM } from "./day.js";

const PARTING = 500; // ms for a player's last requests

export class Reel {
  last = Infinity;

  // `events` has onMove(), and onFile(recording, skipped), where `skipped` is a time at which nothing was recorded.
  constructor(viewer, events) {
    Object.assign(this, { viewer, events, time: 0, isPlaying: false });
    this.player = new Player(viewer, { onMove: () => this.follow(), onStill() {}, onEnd: () => this.goOn(), busyText: () => "Working…" });
    this.speaker = this.player.speaker;
  }

  get file() {
    return this.opened ?? { rate: 25 };
  }

  get isBusy() {
    return this.isSeeking || this.player.isBusy;
  }

  open(day, time, original) {
    Object.assign(this, { day, original });
    this.seek(time);
  }

  close() {
    Object.assign(this, { wanted: null, isPlaying: false });
    this.letGo();
  }

  letGo() {
    const { player } = this.opened ?? {};
    this.player.halt();
    this.opened = this.recording = null;
    if (player) sleep(PARTING).then(() => send("DELETE", player)).catch(() => {});
  }

  toggle() {
    this.isPlaying = !this.isPlaying;
    this.speaker.wake();
    if (this.isPlaying) this.seek(this.time);
    else if (this.player.isPlaying) this.player.pause();
  }

  step(direction) {
    this.isPlaying = false;
    if (this.opened) this.player.step(direction);
  }

  follow() {
    if (!this.recording || this.isSeeking) return;
    const { time, isPlaying } = this.player;
    const gap = isPlaying && this.recording.gaps.find(([from, to]) => time > from - 0.5 && time < to - 1);
    this.time = this.recording.began + time;
    if (gap) this.seek(this.recording.began + gap[1]);
    else this.events.onMove();
  }

  goOn() {
    if (this.isPlaying) this.seek(this.time, this.recording);
  }

  // One at a time, and always for what is wanted now. `ended` is a recording that has been played to its end.
  async seek(time, ended) {
    Object.assign(this, { time, wanted: { time, ended } });
    this.events.onMove();
    if (this.isSeeking) return;
    this.isSeeking = true;
    for (let done; this.wanted && this.wanted !== done; ) {
      done = this.wanted;
      await this.show(done).catch(({ message }) => this.stopWith(message));
    }
    this.isSeeking = false;
    this.follow();
  }

  stopWith(message) {
    this.isPlaying = false;
    this.letGo();
    this.viewer.blank(message);
    this.events.onMove();
  }

  async find({ time, ended }) {
    const { camera } = this.day;
    const except = ended?.writing ? null : ended; // it may have grown
    const from = ended?.writing ? time + SEAM : time;
    const known = this.day.holds(time) && this.day.recordingFrom(from, this.original, except);
    const mayHaveGrown = ended?.writing || (known?.writing && known.original !== this.original);
    if (!known || mayHaveGrown) this.day = await Day.load(camera, { at: time });
    if (!this.day.recordingFrom(from, this.original, except) && this.day.next) this.day = await Day.load(camera, { day: this.day.next });
    return this.day.recordingFrom(from, this.original, except);
  }

  async show(wanted) {
    const recording = await this.find(wanted);
    if (wanted !== this.wanted) return;
    if (!recording && wanted.ended) return void (this.isPlaying = false);
    if (!recording) return this.stopWith("Nothing was recorded from then on.");
    const isOpen = recording.url === this.recording?.url;
    const into = wanted.time - recording.began;
    const gap = recording.gaps.find(([from, to]) => into > from && into < to);
    const offset = wanted.ended && !isOpen && into < SEAM ? 0 : (gap?.[1] ?? Math.max(into, 0));
    if (isOpen && offset < this.opened.seconds && !wanted.ended) this.player.seek(offset);
    else {
      const opened = await send("POST", `/api${recording.url}`);
      this.letGo();
      Object.assign(this, { opened, recording });
      if (!this.wanted) return this.letGo();
      this.player.open(opened, Math.min(offset, Math.max(0, opened.seconds - 2 / opened.rate)), Boolean(wanted.ended) && this.isPlaying);
    }
    this.recording = recording;
    if (this.isPlaying && !this.player.isPlaying) this.player.resume();
    this.events.onFile(recording, offset - into > SEAM ? wanted.time : null);
  }
}
