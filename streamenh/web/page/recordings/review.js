// Shows a camera's recordings from any moment on, enhanced or original, and keeps or downloads a stretch of them.
import { counted, pathOf, report, send, setText } from "../helpers.js";
import { Timeline } from "../player/timeline.js";
import { Viewer } from "../viewer.js";
import { stretchUrl, titleOf } from "./day.js";
import { Reel } from "./reel.js";

const USUAL_STRETCH = 60; // seconds
const ACROSS_MIDNIGHT = 3 * 3600;

export class Review {
  find = (selector) => this.dialog.querySelector(selector);

  constructor(dialog, onExport) {
    Object.assign(this, { dialog, onExport });
    this.viewer = new Viewer(this.find(".viewer"), "");
    this.reel = new Reel(this.viewer, { onMove: () => this.onMove(), onFile: (...told) => this.onFile(...told) });
    const onTrim = (start, end) => {
      this.isMarked = true;
      this.mark(start || end - USUAL_STRETCH, end ?? start + USUAL_STRETCH);
    };
    this.timeline = new Timeline(this.find(".timeline"), this.reel, onTrim, (message) => this.refuse(message));
    this.find(".close").onclick = () => dialog.close();
    this.find(".enhanced").onclick = () => this.showKind(false);
    this.find(".original").onclick = () => this.showKind(true);
    this.find(".keep").onclick = () => this.keep().catch(({ message }) => this.refuse(message));
    this.find(".export-it").onclick = () => onExport(this.reel.opened.path).catch(({ message }) => this.refuse(message));
    this.find(".download").onclick = (event) => this.hasStretch() || event.preventDefault();
    dialog.onclose = () => dialog.open || this.onClose();
    addEventListener("popstate", () => history.state?.isReviewing || dialog.close());
  }

  // `onKept` is told when something has been marked.
  open(day, time, onKept) {
    Object.assign(this, { onKept, hour: null, isMarked: false, isDivided: false });
    history.pushState({ isReviewing: true }, ""); // so that Back closes it
    this.viewer.blank("Opening…");
    this.find(".export-it").hidden = true;
    for (const line of [".about", ".error"]) setText(this.find(line), "");
    this.dialog.showModal();
    this.find(".stage").focus();
    this.showKind(false, day, time);
  }

  onClose() {
    this.reel.close();
    if (history.state?.isReviewing) history.back();
  }

  refuse(message) {
    setText(this.find(".error"), message);
  }

  showKind(original, day = this.reel.day, time = this.reel.time) {
    this.find(".enhanced").setAttribute("aria-pressed", !original);
    this.find(".original").setAttribute("aria-pressed", original);
    this.isDivided = false;
    this.reel.open(day, time, original);
  }

  // The time line spans the hour in view. Until a stretch is marked, it is the minute about the playhead.
  onMove() {
    const { day, time } = this.reel;
    const hour = day.hourOf(time - 0.001 * (time === this.hour + 3600)); // the playhead may be dragged to the very end
    if (hour !== this.hour || day.day !== this.shownDay) this.showHour(day, hour);
    if (this.isMarked) this.timeline.show();
    else this.mark(Math.floor(time) - USUAL_STRETCH / 2, Math.floor(time) + USUAL_STRETCH / 2);
  }

  showHour(day, hour) {
    Object.assign(this, { hour, shownDay: day.day });
    setText(this.find("h2"), `${day.camera}, ${titleOf(day.day)}`);
    this.timeline.open({
      from: hour,
      to: hour + 3600,
      step: 1,
      caption: day.zoneAt(hour).name,
      example: "02:13:50",
      text: (time) => day.clock(time, 1),
      parse: (text) => this.nearest(day.timesFor(text)),
      thumbnail: (from, to) => this.reel.day.thumbnail(from, to),
    });
  }

  // To the playhead. Soon after midnight, 23:59 is yesterday's.
  nearest(times) {
    const distance = (time) => Math.abs(time - this.reel.time);
    const otherDays = times.flatMap((time) => [time - 86400, time + 86400]).filter((time) => distance(time) < ACROSS_MIDNIGHT);
    return [...times, ...otherDays].sort((one, other) => distance(one) - distance(other))[0] ?? NaN;
  }

  onFile(recording, skipped) {
    const { day, opened, original } = this.reel;
    const notes = [skipped && `Nothing was recorded at ${day.clock(skipped)}. This is what comes next.`, original && !recording.original && "No original was recorded then."];
    setText(this.find(".about"), notes.filter(Boolean).join(" "));
    this.refuse("");
    this.find(".export-it").hidden = !(this.onExport && recording.original);
    this.viewer.name = `${day.camera} ${recording.name}`.replace(/\W+/g, "-");
    this.viewer.describe(`${opened.width}×${opened.height}${recording.original ? " · drag across it to compare" : ""}`);
    if (!this.isDivided || !recording.original) this.viewer.divide(original && recording.original ? 1 : 0);
    this.isDivided = recording.original;
  }

  mark(from, to) {
    const { day } = this.reel;
    if (from !== this.stretch?.from || to !== this.stretch?.to) {
      report(this.find(".stretch .note"), `The whole files of both kinds that hold ${day.clock(from)} to ${day.clock(to)}.`);
    }
    this.stretch = { from, to };
    this.timeline.trim(from, to);
    this.find(".download").href = stretchUrl(day.camera, from, to);
  }

  hasStretch() {
    const { day } = this.reel;
    const { from, to } = this.stretch;
    const isEmpty = day.holds(from) && day.holds(to) && !day.recordings.some(({ began, ended, writing }) => began < to && (ended > from || writing));
    this.refuse(isEmpty ? "Nothing was recorded in that stretch of time." : "");
    return !isEmpty;
  }

  async keep() {
    const { day } = this.reel;
    const { from, to } = this.stretch;
    this.isMarked = true;
    const { count } = await send("PATCH", `${pathOf(day.camera)}/recordings`, { from, to, kept: true });
    this.refuse("");
    report(this.find(".stretch .note"), `Kept: ${counted(count, "file")}, which hold ${day.clock(from)} to ${day.clock(to)}.`, "good");
    this.onKept();
  }
}
