// The tab for a recording or a photo.
import { Controls } from "../controls.js";
import { get, make, report, request, send, setText } from "../helpers.js";
import { Viewer } from "../viewer.js";
import { Chooser, sizeInWords } from "./chooser.js";

function clock(seconds) {
  const tenths = Math.round(10 * seconds);
  const [hours, minutes] = [Math.floor(tenths / 36000), Math.floor(tenths / 600) % 60];
  const rest = ((tenths % 600) / 10).toFixed(1).padStart(4, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

function timeLeft(seconds) {
  if (seconds === null) return "";
  return seconds < 90 ? `, ${Math.ceil(seconds)} s left` : `, ${Math.round(seconds / 60)} min left`;
}

export class RecordingTab {
  constructor(element, choices) {
    Object.assign(this, { element, changedAt: 0 });
    this.viewer = new Viewer(this.find(".viewer"), "");
    this.controls = new Controls(this.find(".controls"), choices, async (changes) => (await this.send("PATCH", "", changes)).tuning);
    const chooser = new Chooser(document.getElementById("chooser"), (path) => this.send("PUT", "", { path }));
    for (const button of element.querySelectorAll(".choose")) button.onclick = () => chooser.open();
    this.find(".time").oninput = () => this.showMoment();
    this.find(".play").onclick = () => (this.video ? this.showMoment(true) : this.play());
    this.find(".set-start").onclick = () => this.trim(this.time, this.end > this.time ? this.end : null);
    this.find(".set-end").onclick = () => this.trim(this.state.start <= this.time ? this.state.start : 0, this.time + this.frame);
    this.find(".whole").onclick = () => this.trim(0, null);
    this.find(".output").onchange = ({ target }) => (this.named = this.attempt("PUT", "/part", { output: target.value }));
    this.find(".start").onclick = async () => {
      await this.named;
      this.attempt("POST", "/export");
    };
    this.find(".cancel").onclick = () => this.attempt("DELETE", "/export");
    this.takeDrops();
  }

  find(selector) {
    return this.element.querySelector(selector);
  }

  get time() {
    return Math.floor((1000 * this.find(".time").valueAsNumber) / (this.state.file.rate || 1)) / 1000;
  }

  get frame() {
    return 1 / this.state.file.rate;
  }

  get end() {
    return this.state.duration ? this.state.start + this.state.duration : null;
  }

  async refresh({ compiling }) {
    const askedAt = performance.now();
    const state = await get("/api/recording");
    this.compiling = compiling;
    if (askedAt >= this.changedAt) this.show(state, askedAt);
  }

  async send(method, path, body) {
    const state = await send(method, `/api/recording${path}`, body, 0);
    this.changedAt = performance.now();
    this.refusal = null;
    report(this.find(".opening"), "");
    this.show(state, this.changedAt);
    return state;
  }

  async attempt(...call) {
    try {
      await this.send(...call);
    } catch (error) {
      this.refusal = error.message;
      this.showExport(this.state.export);
    }
  }

  trim(start, end) {
    this.attempt("PUT", "/part", { start, duration: end && Number((end - start).toFixed(3)) });
  }

  show(state, askedAt) {
    const [file, isNew] = [state.file, state.file?.id !== this.state?.file?.id];
    this.state = state;
    this.find(".empty").hidden = Boolean(file);
    this.find(".workspace").hidden = !file;
    if (!file) return;
    if (isNew) this.showFile(file);
    this.controls.show(state.tuning, askedAt);
    const trimmed = state.start || state.duration;
    setText(this.find(".part"), trimmed ? `Exports ${clock(state.start)} to ${clock(this.end ?? file.seconds)}` : "");
    this.find(".whole").hidden = !trimmed;
    const output = this.find(".output");
    if (document.activeElement !== output) output.value = state.export?.status === "running" ? state.export.output : state.output;
    if (document.activeElement !== output) output.scrollLeft = output.scrollWidth;
    setText(this.find(".command"), state.command);
    this.showExport(state.export);
    this.showMoment();
  }

  showFile({ name, path, width, height, seconds, rate }) {
    Object.assign(this.find("h2:not(.empty *)"), { textContent: name, title: path ?? "" });
    this.viewer.name = name.replace(/\.\w+$/, "");
    this.viewer.blank("");
    this.viewer.describe([`${width}×${height}`, ...(seconds ? [`${Number(rate.toFixed(2))} fps`] : [])].join(" · "));
    this.find(".timeline").hidden = !seconds;
    const last = Math.max(0, Math.round(seconds * rate) - 1);
    Object.assign(this.find(".time"), { max: last, value: Math.min(last, Math.round(rate)) });
  }

  showExport(job) {
    const running = job?.status === "running";
    const [start, cancel, result] = [".start", ".cancel", ".result"].map((selector) => this.find(selector));
    const hadFocus = [start, cancel].includes(document.activeElement);
    start.hidden = this.find(".output").disabled = running;
    cancel.hidden = this.find("progress").hidden = !running;
    if (hadFocus) (running ? cancel : start).focus();
    this.find("progress").value = job?.share ?? 0;
    if (this.refusal) report(result, this.refusal, "error");
    else if (running) report(result, `Exporting: ${Math.floor(100 * job.share)}%${timeLeft(job.seconds_left)}`);
    else if (job?.status === "done") report(result, [`Saved ${job.output}`, ...job.warnings].join("\n"), "good");
    else if (job?.status === "failed") report(result, job.error, "error");
    else report(result, job ? "Cancelled. Nothing was written." : "");
  }

  // One picture at a time, and always the one that is wanted now.
  async showMoment(again = false) {
    const wanted = () => JSON.stringify([this.state.file.id, this.time, this.state.start, this.state.tuning]);
    setText(this.find(".clock"), `${clock(this.time)} / ${clock(this.state.file.seconds)}`);
    if (again) this.fetched = null;
    if (this.fetching || this.fetched === wanted()) return;
    this.stopPlaying();
    this.fetching = true;
    while (this.fetched !== wanted()) {
      this.fetched = wanted();
      await this.whileWorking(async () => this.viewer.show(await createImageBitmap(await this.download("both.jpg"))));
    }
    this.fetching = false;
  }

  async download(name) {
    return (await request(`/recording/${name}?time=${this.time}`, { seconds: 0 })).blob();
  }

  async whileWorking(work) {
    const say = () => this.viewer.notify(this.compiling ? `Preparing ${this.state.tuning.method} for this computer…` : "Working…");
    const timer = setInterval(say, 400);
    try {
      await work();
    } catch (error) {
      this.viewer.blank(error.message);
    }
    clearInterval(timer);
    this.viewer.notify("");
  }

  async play() {
    const video = (this.video = make("video", { muted: true, playsInline: true, onended: () => this.showMoment(true) }));
    setText(this.find(".play"), "Stop");
    await this.whileWorking(async () => {
      const clip = await this.download("both.mp4");
      if (this.video !== video) return;
      video.src = URL.createObjectURL(clip);
      await video.play().catch((error) => this.video === video && Promise.reject(error));
    });
    const follow = () => {
      if (this.video !== video) return;
      if (video.videoWidth) this.viewer.show(video);
      requestAnimationFrame(follow);
    };
    follow();
  }

  stopPlaying() {
    if (!this.video) return;
    this.video.pause();
    URL.revokeObjectURL(this.video.src);
    this.video = null;
    setText(this.find(".play"), "Play 4 s");
  }

  takeDrops() {
    const hasFiles = (event) => event.dataTransfer.types.includes("Files");
    document.ondragover = (event) => {
      if (!hasFiles(event)) return;
      event.preventDefault();
      document.body.classList.add("dropping");
    };
    document.ondragleave = () => document.body.classList.remove("dropping");
    document.ondrop = (event) => {
      if (!hasFiles(event)) return;
      event.preventDefault();
      document.ondragleave();
      location.hash = "#recording";
      this.openDropped(event.dataTransfer.files[0]).catch((error) => report(this.find(".opening"), error.message, "error"));
    };
  }

  async openDropped(file) {
    report(this.find(".opening"), `Opening ${file.name}…`);
    const facts = { name: file.name, bytes: file.size, date: file.lastModified / 1000 };
    if (!(await send("POST", "/api/recording/dropped", facts, 0)).found) {
      const most = (await get("/api/recording")).largest_upload;
      if (file.size > most) {
        throw new Error(`A browser does not tell where ${file.name} lies, and only ${sizeInWords(most)} can be copied. Choose it instead.`);
      }
      await request(`/api/recording/upload?name=${encodeURIComponent(file.name)}`, { method: "POST", body: file, seconds: 0 });
    }
    await this.send("PUT", "/part", {});
  }
}
