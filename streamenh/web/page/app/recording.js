// The tab for recordings and photos.
import { Controls } from "../controls.js";
import { get, report, send, setText, showChoice } from "../helpers.js";
import { Viewer } from "../viewer.js";
import { Chooser } from "../chooser.js";
import { Drops } from "./drops.js";
import { Player } from "../player/player.js";
import { Queue, Row } from "./queue.js";
import { Strengths } from "./strengths.js";
import { scaleOf, Timeline } from "../player/timeline.js";

const SIZES = { "4K": 3840, "1080p": 1920, "720p": 1280, "480p": 854 }; // the longer side
const PATHS_AT_ONCE = 20;
const FIRST_TIME = 1; // seconds: the very first frame is seldom typical

export class RecordingTab {
  find = (selector) => this.element.querySelector(selector);

  constructor(element, choices, limits) {
    Object.assign(this, { element, changedAt: 0 });
    this.viewer = new Viewer(this.find(".viewer"), "");
    this.controls = new Controls(this.find(".controls"), choices, (changes) => this.send("PATCH", "/api/recording", changes));
    this.strengths = new Strengths(this.find(".strengths"), limits.strengths, (strength) => this.controls.change({ strength }));
    this.player = new Player(this.viewer, {
      onMove: () => this.timeline.show(),
      onStill: () => this.onStill(),
      busyText: () => (this.compiling ? `Preparing ${this.state.tuning.method} for this computer…` : "Working…"),
    });
    const onTrim = (start, end) => {
      this.timeline.trim(start, end);
      this.setPart({ start, duration: end && Number((end - start).toFixed(4)) });
    };
    this.timeline = new Timeline(this.find(".timeline"), this.player, onTrim, (message) => report(this.find(".refusal"), message, "error"));
    const onQueue = (method, path) => this.attempt(method, `/api/queue${path}`);
    this.queue = new Queue(this.find(".queue"), onQueue);
    this.ownRow = new Row(onQueue);
    this.find(".own").append(this.ownRow.element);
    new Drops(limits, (...said) => report(this.find(".opening"), ...said), () => this.refresh({}));
    this.takeChoices(new Chooser(document.getElementById("chooser")));
    this.find(".to-queue").onclick = () => {
      this.queue.element.scrollIntoView({ behavior: "smooth" });
      this.find(".export-all").focus({ preventScroll: true });
    };
    this.find(".start-export").onclick = () => this.export();
    // So that Space plays after a click, and does not press that button again.
    element.addEventListener("click", ({ detail, target }) => detail && target.closest("button")?.blur());
  }

  takeChoices(chooser) {
    for (const button of this.element.querySelectorAll(".choose")) button.onclick = () => chooser.open("/api/files", (paths) => this.add(paths));
    const saveIn = ([folder]) => this.send("PUT", "/api/recording/part", { folder });
    this.find(".save-in").onclick = () => chooser.open("/api/files", saveIn, this.state.output_folder);
    this.find(".output").onchange = ({ target }) => (this.named = this.setPart({ output: target.value }));
    this.find(".size").onchange = ({ target }) => this.setPart({ size: target.value || null });
    this.find(".quality").onchange = ({ target }) => this.setPart({ quality: target.value });
  }

  leave() {
    if (this.player.isPlaying) this.player.pause();
  }

  async refresh({ compiling }) {
    const askedAt = performance.now();
    const state = await get("/api/recording");
    this.compiling = compiling;
    if (askedAt >= this.changedAt) this.show(state, askedAt);
  }

  async send(method, path, body) {
    const state = await send(method, path, body, 0);
    this.changedAt = performance.now();
    for (const place of [".opening", ".refusal"]) report(this.find(place), "");
    this.show(state, this.changedAt);
    return state;
  }

  // Resolves to nothing if it was refused.
  attempt(...call) {
    return this.send(...call).catch(({ message }) => {
      report(this.find(this.state.file ? ".refusal" : ".opening"), message, "error");
      this.find(".refusal").scrollIntoView({ block: "nearest" });
    });
  }

  setPart(changes) {
    return this.attempt("PUT", "/api/recording/part", changes);
  }

  async add(paths) {
    for (let first = 0; first < paths.length; first += PATHS_AT_ONCE) {
      await this.send("PUT", "/api/recording", { paths: paths.slice(first, first + PATHS_AT_ONCE), listed: paths.length > 1 });
    }
  }

  async export() {
    const hadFocus = document.activeElement === this.find(".start-export");
    await this.named;
    const started = await this.attempt("POST", `/api/queue/${this.state.file.entry}/start`);
    if (started && hadFocus) this.ownRow.find(".cancel").focus();
  }

  onStill() {
    const { file, tuning } = this.state;
    if (!file) return;
    // Neither is worth a message: the picture itself would have failed too.
    this.strengths.load(file, this.player.time, tuning).catch(() => {});
    if (file.seconds) send("PUT", "/api/recording/part", { time: this.player.time, entry: file.entry }).catch(() => {});
  }

  show(state, askedAt) {
    const [file, before] = [state.file, this.state];
    this.state = state;
    this.find(".empty").hidden = Boolean(file);
    this.find(".workspace").hidden = !file;
    this.queue.show(state.queue, file?.entry);
    this.find(".to-queue").hidden = this.queue.element.hidden;
    setText(this.find(".to-queue"), `The list of ${state.queue.length} ↓`);
    if (!file) return this.player.halt();
    if (file.id !== before?.file?.id) this.showFile(file, state.time);
    else if (JSON.stringify([state.tuning, state.start]) !== JSON.stringify([before.tuning, before.start])) this.player.settingsChanged();
    this.controls.show(state, askedAt);
    this.strengths.mark(state.tuning.strength);
    this.timeline.trim(state.start, state.duration && state.start + state.duration);
    this.showExport(state);
  }

  showFile(file, time) {
    const { name, path, width, height, seconds, rate } = file;
    Object.assign(this.find(".stage h2"), { textContent: name, title: path ?? "" });
    this.viewer.name = name.replace(/\.\w+$/, "");
    this.viewer.describe([`${width}×${height}`, ...(seconds ? [`${Number(rate.toFixed(2))} fps`] : [])].join(" · "));
    this.timeline.open(scaleOf(file));
    this.player.open(file, time ?? Math.min(FIRST_TIME, seconds / 2));
    const smaller = Object.entries(SIZES).filter(([, side]) => side < Math.max(width, height));
    const sizes = smaller.map(([text, side]) => new Option(text, `${side}x${side}`));
    this.find(".size").replaceChildren(new Option("As it is", ""), ...sizes);
    this.find(".quality").closest("label").hidden = !seconds;
  }

  showExport({ file, queue, output_folder: folder, output_name: name, size, quality, preset, command }) {
    const job = queue.find(({ id }) => id === file.entry);
    const isBusy = ["waiting", "running"].includes(job?.status);
    if (document.activeElement !== this.find(".output")) this.find(".output").value = name;
    setText(this.find(".save-in bdi"), (this.find(".save-in").title = folder));
    showChoice(this.find(".size"), size ?? "", size);
    showChoice(this.find(".quality"), quality ?? "", preset ? "As the preset has it" : "As the config file has it");
    this.find(".start-export").hidden = this.find(".output").disabled = this.find(".save-in").disabled = isBusy;
    this.find(".own").hidden = !job || job.status === "idle";
    if (job) this.ownRow.show(job);
    setText(this.find(".command"), command);
  }
}
