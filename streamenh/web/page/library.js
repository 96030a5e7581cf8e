// A camera's recordings, by day.
import { counted, fromTemplate, make, pathOf, request, send, setText, showEach, url } from "./helpers.js";
import { sizeInWords } from "./words.js";

const INTERVAL = 10000; // ms between looks at the disk
const DAY = new Intl.DateTimeFormat("en-GB", { weekday: "short", day: "numeric", month: "short", year: "numeric" });

const totalOf = ({ count, bytes, kept }) => [counted(count, "recording"), sizeInWords(bytes), kept && `${kept} kept`].filter(Boolean).join(" · ");

class Row {
  find = (selector) => this.element.querySelector(selector);

  constructor(library, day) {
    Object.assign(this, { library, element: fromTemplate("recorded").firstElementChild });
    const title = () => `${library.name}, ${day} ${this.recording.time}`;
    this.find(".watch").onclick = () => library.review.open(this.recording, title(), false);
    this.find(".enhance").onclick = () => library.review.open(this.recording, title(), true);
    this.find(".keep").onclick = () => this.toggleKept();
    this.find(".keep").onblur = () => this.ask(false);
  }

  show(recording) {
    this.recording = recording;
    setText(this.find(".when"), recording.time);
    setText(this.find(".kind"), recording.original ? "original" : "enhanced");
    setText(this.find(".facts"), `${sizeInWords(recording.bytes)}${recording.writing ? ", and growing" : ""}`);
    this.find(".enhance").hidden = !recording.original;
    this.find(".download").href = url(`${recording.url}?download`);
    this.find(".keep").setAttribute("aria-pressed", recording.kept);
    this.ask(this.isAsking);
  }

  ask(isAsking) {
    this.isAsking = isAsking;
    setText(this.find(".keep"), isAsking ? "Stop keeping? If old, it is deleted at once" : this.recording.kept ? "Kept" : "Keep");
  }

  async toggleKept() {
    if (this.recording.kept && this.library.removesOld && !this.isAsking) return this.ask(true);
    this.isAsking = false;
    await this.library.load(send("PATCH", `/api${this.recording.url}`, { kept: !this.recording.kept }));
  }
}

class Day {
  constructor(library, day) {
    const title = DAY.format(new Date(`${day}T12:00`));
    Object.assign(this, { library, day, title, rows: new Map(), total: make("span", { className: "facts" }), list: make("ul") });
    this.element = make("details", {}, make("summary", {}, make("b", {}, title), this.total), this.list);
    this.element.ontoggle = () => this.element.open && library.load();
  }

  show(day) {
    setText(this.total, totalOf(day));
    if (day.recordings) showEach(this.list, this.rows, day.recordings, (each) => each.url, () => new Row(this.library, this.title));
  }
}

export class Library {
  constructor(element, name, review) {
    Object.assign(this, { element, name, review, days: new Map(), due: 0, loads: 0 });
  }

  show(camera) {
    Object.assign(this, { removesOld: camera.removes_recordings, isRecording: camera.is_recording });
    if (performance.now() >= this.due) this.load();
  }

  // After `change`, if one is under way.
  async load(change) {
    const [number, error] = [++this.loads, this.element.querySelector(".error")];
    this.due = Infinity;
    try {
      await change;
      const open = [...this.days.values()].filter(({ element }) => element.open).map(({ day }) => ["day", day]);
      const listing = await (await request(`${pathOf(this.name)}/recordings?${new URLSearchParams(open)}`, { seconds: 60 })).json();
      if (number === this.loads) this.showListing(listing);
      setText(error, "");
    } catch ({ message }) {
      setText(error, message);
      this.element.hidden &&= !this.isRecording;
    }
    this.due = performance.now() + (this.days.size || !this.isRecording ? INTERVAL : INTERVAL / 5);
  }

  showListing(listing) {
    const isFirst = !this.days.size;
    this.element.hidden = !(listing.count || this.isRecording);
    const free = listing.free === null ? "" : ` · ${sizeInWords(listing.free)} free`;
    setText(this.element.querySelector(".total"), listing.count ? totalOf(listing) + free : "None yet");
    showEach(this.element.querySelector(".days"), this.days, listing.days, ({ day }) => day, ({ day }) => new Day(this, day));
    if (isFirst && listing.count) this.days.get(listing.days[0].day).element.open = true;
  }
}
