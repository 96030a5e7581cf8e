// Shows one of a camera's recordings: as it is, in the browser's own player, or enhanced, in ours.
import { send, setText, sleep, url } from "./helpers.js";
import { Player } from "./player/player.js";
import { Timeline } from "./player/timeline.js";
import { Viewer } from "./viewer.js";

const PARTING = 500; // ms for a player's last requests
const UNPLAYABLE = "This browser cannot play the file itself, so the server decodes it.";

export class Review {
  find = (selector) => this.dialog.querySelector(selector);

  constructor(dialog, onExport) {
    Object.assign(this, { dialog, onExport, video: dialog.querySelector("video"), showings: 0 });
    this.viewer = new Viewer(this.find(".viewer"), "");
    this.player = new Player(this.viewer, { onMove: () => this.timeline.show(), onStill() {}, busyText: () => "Working…" });
    this.timeline = new Timeline(this.find(".timeline"), this.player, () => {}, (message) => setText(this.find(".error"), message));
    this.find(".close").onclick = () => dialog.close();
    this.find(".as-it-is").onclick = () => this.showAsItIs();
    this.find(".enhanced").onclick = () => this.showInPlayer(true);
    this.find(".export-it").onclick = () => onExport(this.file.path).catch(({ message }) => setText(this.find(".error"), message));
    this.video.onerror = () => this.video.src && this.showInPlayer(false);
    this.video.onloadedmetadata = () => this.video.videoWidth || this.showInPlayer(false);
    dialog.onclose = () => dialog.open || this.letGo();
  }

  open(recording, title, enhanced) {
    this.letGo();
    this.recording = recording;
    this.viewer.name = title.replace(/\W+/g, "-");
    setText(this.find("h2"), title);
    this.find(".as-it-is").hidden = this.find(".enhanced").hidden = !recording.original;
    this.dialog.showModal();
    if (enhanced) this.showInPlayer(true);
    else this.showAsItIs();
  }

  // Stops whatever plays, and returns the time that it had reached.
  stop() {
    const time = this.video.src ? this.video.currentTime : this.file ? this.player.time : 0;
    this.showings++;
    this.player.halt();
    this.video.removeAttribute("src");
    this.video.load();
    return time;
  }

  letGo() {
    this.stop();
    const { player } = this.file ?? {};
    if (player) sleep(PARTING).then(() => send("DELETE", player)).catch(() => {});
    this.file = null;
  }

  arrange(inPlayer, enhanced) {
    this.video.hidden = inPlayer;
    this.find(".stage").hidden = !inPlayer;
    this.find(".as-it-is").setAttribute("aria-pressed", !enhanced);
    this.find(".enhanced").setAttribute("aria-pressed", enhanced);
    this.find(".export-it").hidden = true;
    setText(this.find(".note"), inPlayer && !enhanced ? UNPLAYABLE : "");
    setText(this.find(".error"), "");
  }

  showAsItIs() {
    const time = this.stop();
    this.arrange(false, false);
    this.video.src = url(this.recording.url);
    this.video.currentTime = time;
  }

  async showInPlayer(enhanced) {
    const [time, showing] = [this.stop(), this.showings];
    this.arrange(true, enhanced);
    this.viewer.blank("Opening…");
    this.viewer.divide(enhanced ? 0 : 1);
    try {
      const file = this.file ?? (await send("POST", `/api${this.recording.url}`));
      if (showing !== this.showings) return file === this.file || send("DELETE", file.player);
      this.file = file;
    } catch ({ message }) {
      return this.viewer.blank(message);
    }
    this.find(".export-it").hidden = !(this.onExport && enhanced);
    this.viewer.describe(`${this.file.width}×${this.file.height}${enhanced ? " · drag across it to compare" : ""}`);
    this.timeline.open(this.file);
    this.player.open(this.file, time);
    this.player.toggle();
    this.find(".stage").focus();
  }
}
