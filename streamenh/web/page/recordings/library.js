// A camera's recordings: one day as a time line, an hour to each picture, and the stretches that are kept.
import { confirmed, counted, fromTemplate, make, paint, pathOf, send, setText, showEach } from "../helpers.js";
import { sizeInWords } from "../words.js";
import { Day, merged, spansOf, stretchUrl, titleOf } from "./day.js";

const INTERVAL = 10000; // ms between looks at the disk
const MOST_KEPT_DAYS = 30;

class Hour {
  constructor(library, start) {
    Object.assign(this, { start, canvas: make("canvas", { width: 16, height: 9 }), label: make("span") });
    this.element = make("button", { className: "hour" }, this.canvas, this.label);
    this.element.onclick = ({ detail, clientX }) => {
      const { left, width } = this.element.getBoundingClientRect();
      const time = start + (detail ? (3600 * (clientX - left)) / width : 0);
      library.open(time < this.spans.at(-1)[1] ? time : Math.max(this.spans.at(-1)[0], start));
    };
  }

  show({ day, recorded, kept }) {
    const within = (spans) => spans.filter(([from, to]) => to > this.start && from < this.start + 3600);
    const bands = (spans, inside, outside) => {
      const place = (time) => `${(time - this.start) / 36}%`;
      const stops = within(spans).map(([from, to]) => `${outside} 0 ${place(from)}, ${inside} 0 max(${place(to)}, ${place(from)} + 2px)`);
      return `linear-gradient(90deg, ${outside} 0, ${[...stops, `${outside} 0`].join(", ")})`;
    };
    this.spans = within(recorded);
    this.element.disabled = !this.spans.length;
    this.element.style.setProperty("--gaps", bands(recorded, "transparent", "#0c0d11c0"));
    this.element.style.setProperty("--recorded", bands(recorded, "var(--dim)", "#0c0d11"));
    this.element.style.setProperty("--kept", bands(kept, "var(--accent)", "transparent"));
    setText(this.label, `${day.clock(this.start).slice(0, 5)}${day.zones.length > 1 ? ` ${day.zoneAt(this.start).name}` : ""}`);
  }
}

class Kept {
  constructor(library, [from, to]) {
    this.element = fromTemplate("kept").firstElementChild;
    const find = (selector) => this.element.querySelector(selector);
    const margin = Math.min(1, (to - from) / 4); // or the neighbouring files would be meant too
    const [stretch, words] = [{ from: from + margin, to: to - margin }, `${library.day.clock(from)} to ${library.day.clock(to)}`];
    setText(find(".when"), `Kept: ${words}`);
    find(".watch").onclick = () => library.open(from);
    find(".download").href = stretchUrl(library.name, stretch.from, stretch.to);
    find(".let-go").onclick = async () => {
      if (library.removesOld && !(await confirmed(`Stop keeping ${words}? If it is old, it is deleted at once.`, "Stop keeping it"))) return;
      await library.load(send("PATCH", `${pathOf(library.name)}/recordings`, { ...stretch, kept: false }));
    };
  }

  show() {}
}

export class Library {
  find = (selector) => this.element.querySelector(selector);

  constructor(element, name, review) {
    Object.assign(this, { element, name, review, hours: new Map(), kept: new Map(), which: {}, due: 0, loads: 0 });
    this.find(".previous").onclick = () => this.goTo(this.day.previous);
    this.find(".next").onclick = () => this.goTo(this.day.next);
    this.find(".day").onchange = ({ target }) => target.value >= "1971" && this.goTo(target.value);
    this.find("form").onsubmit = (event) => {
      event.preventDefault();
      this.showTyped(this.find(".moment").value).catch(({ message }) => setText(this.find(".error"), message));
    };
  }

  show(camera) {
    Object.assign(this, { removesOld: camera.removes_recordings, isRecording: camera.is_recording });
    if (performance.now() >= this.due) this.load();
  }

  goTo(day) {
    this.which = { day };
    this.load();
  }

  open(time, day = this.day) {
    this.review.open(day, time, () => this.load());
  }

  // A time that is still to come today means last night.
  async showTyped(text) {
    const today = await Day.load(this.name, { day: this.find(".day").value });
    if (!today.timesFor(text).length) throw new Error(`"${text}" is no time of day. Type it as 02:13:50 or 2:13 am.`);
    const isAhead = today.holds(today.now) && today.timesFor(text)[0] > today.now;
    const day = isAhead ? await Day.load(this.name, { at: today.start - 1 }) : today;
    const [times, recorded] = [day.timesFor(text), spansOf(day.recordings)];
    setText(this.find(".error"), "");
    this.open(times.find((time) => recorded.some(([from, to]) => from <= time && time < to)) ?? times[0], day);
  }

  // After `change`, if one is under way.
  async load(change) {
    const number = ++this.loads;
    this.due = Infinity;
    try {
      await change;
      const day = await Day.load(this.name, this.which);
      if (number === this.loads) this.showDay(day);
      if (this.hasFailed) setText(this.find(".error"), "");
      this.hasFailed = false;
    } catch ({ message }) {
      this.hasFailed = true;
      setText(this.find(".error"), message);
      this.element.hidden &&= !this.isRecording;
    }
    this.due = performance.now() + (this.day?.count || !this.isRecording ? INTERVAL : INTERVAL / 5);
  }

  showDay(day) {
    if (day.day !== this.day?.day) this.find(".day").value = day.day;
    this.day = day;
    this.element.hidden = !(day.count || this.isRecording);
    this.find(".finder").hidden = !day.count;
    const totals = [counted(day.count, "file"), sizeInWords(day.bytes), day.free !== null && `${sizeInWords(day.free)} free`];
    setText(this.find(".total"), day.count ? totals.filter(Boolean).join(" · ") : "None yet");
    setText(this.find(".zone"), `${titleOf(day.day)}, in ${day.zoneNames}`);
    this.find(".previous").disabled = !day.previous;
    this.find(".next").disabled = !day.next;
    const kept = merged(day.recordings.filter((each) => each.kept).map(({ began, ended }) => [began, ended]));
    const [recorded, hours] = [spansOf(day.recordings), []];
    for (let start = day.start; start < day.end; start += 3600) hours.push({ start, day, recorded, kept });
    showEach(this.find(".hours"), this.hours, hours, ({ start }) => start, ({ start }) => new Hour(this, start));
    showEach(this.find(".kept"), this.kept, kept, String, (span) => new Kept(this, span));
    this.showKeptDays(day.kept_days.filter((each) => each !== day.day).slice(0, MOST_KEPT_DAYS));
    this.loadThumbnails(day);
  }

  showKeptDays(days) {
    if (String(days) === this.keptDays) return;
    this.keptDays = String(days);
    const buttons = days.map((day) => make("button", { onclick: () => this.goTo(day) }, titleOf(day)));
    this.find(".kept-days").replaceChildren(...(days.length ? ["More is kept on", ...buttons] : []));
  }

  // One at a time, so that the live picture keeps its connections.
  async loadThumbnails(day) {
    for (const hour of [...this.hours.values()].filter(({ spans, hasPicture }) => spans.length && !hasPicture)) {
      const bitmap = await day.thumbnail(hour.start, hour.start + 3600).catch(() => null); // the next look tries again
      if (bitmap) paint(hour.canvas, bitmap);
      hour.hasPicture = Boolean(bitmap);
      if (day !== this.day || !this.element.isConnected) return;
    }
  }
}
