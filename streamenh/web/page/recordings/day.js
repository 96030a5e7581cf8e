// One day of a camera's recordings. Times are seconds since 1970, and are shown in the zone where it records.
import { pathOf, request, url } from "../helpers.js";

export const SEAM = 3; // seconds between two files that count as no gap
const TITLE = new Intl.DateTimeFormat("en-GB", { weekday: "short", day: "numeric", month: "short", year: "numeric", timeZone: "UTC" });
const TYPED = /^(\d\d?)(?:[:.]?(\d\d)(?:[:.]?(\d\d(?:\.\d+)?))?)?\s*(?:([ap])\.?m?\.?)?$/i;

export const titleOf = (day) => TITLE.format(new Date(day));
export const stretchUrl = (camera, from, to) => url(`/cameras/${encodeURIComponent(camera)}/recordings.zip?from=${from}&to=${to}`);

// What these recordings cover, as pairs of a start and an end, in order.
export function spansOf(recordings) {
  const pieces = recordings.flatMap(({ began, ended, gaps }) => {
    const edges = [began, ...gaps.flat().map((offset) => began + offset), ended];
    return gaps.concat([[]]).map((_, index) => edges.slice(2 * index, 2 * index + 2));
  });
  return merged(pieces);
}

export function merged(pieces) {
  const spans = [];
  for (const [start, end] of pieces.toSorted((one, other) => one[0] - other[0])) {
    if (spans.length && start <= spans.at(-1)[1] + SEAM) spans.at(-1)[1] = Math.max(spans.at(-1)[1], end);
    else spans.push([start, end]);
  }
  return spans;
}

export class Day {
  // `which` has a `day`, or a time `at`. With neither, it is the newest that has recordings.
  static async load(camera, which = {}) {
    const answer = await request(`${pathOf(camera)}/day?${new URLSearchParams(which)}`, { seconds: 60 });
    return Object.assign(new Day(), await answer.json(), { camera });
  }

  holds(time) {
    return time >= this.start && time < this.end;
  }

  zoneAt(time) {
    return this.zones.findLast(({ from }) => from <= time) ?? this.zones[0];
  }

  clock(time, digits = 0) {
    return new Date(1000 * (time + this.zoneAt(time).offset) + 0.5).toISOString().slice(11, digits ? 20 + digits : 19);
  }

  get zoneNames() {
    const offsetOf = (seconds) => `UTC${seconds < 0 ? "−" : "+"}${new Date(1000 * Math.abs(seconds)).toISOString().slice(11, 16)}`;
    return this.zones.map(({ name, offset }) => (name === "UTC" ? name : `${name} (${offsetOf(offset)})`)).join(", then ");
  }

  // The moments of this day that a typed time of day can mean: two when the clocks go back, and none for no time.
  timesFor(text) {
    const [, hour, minute = 0, second = 0, half] = TYPED.exec(text.trim().replace(",", ".")) ?? [];
    if (!(hour <= (half ? 12 : 23) && minute < 60 && second < 60)) return [];
    const hours = half ? (hour % 12) + 12 * (half.toLowerCase() === "p") : Number(hour);
    const local = Date.parse(this.day) / 1000 + 3600 * hours + 60 * minute + Number(second);
    const times = this.zones.map((zone) => [local - zone.offset, zone]).filter(([time, zone]) => this.zoneAt(time) === zone);
    return times.length ? times.map(([time]) => time) : [local - this.zones[0].offset]; // the clocks have skipped it
  }

  hourOf(time) {
    return this.start + 3600 * Math.floor((time - this.start) / 3600);
  }

  // The recording that shows this time, or else the first after it. Of two kinds, the one that is asked for.
  recordingFrom(time, original, except) {
    const later = this.recordings.filter(({ ended, url }) => ended > time && url !== except?.url).reverse();
    const first = Math.max(time, Math.min(...later.map(({ began }) => began)));
    const there = later.filter(({ began }) => began <= first + SEAM);
    return there.find((each) => each.original === original) ?? there[0];
  }

  // Of a moment in that stretch, or null. The first frame of a file comes quickest.
  async thumbnail(from, to) {
    const recording = this.recordingFrom(from, false);
    if (!recording || recording.began >= to) return null;
    const beginning = this.recordings.filter(({ began, original }) => original === recording.original && began >= from && began < to);
    const chosen = beginning[beginning.length >> 1] ?? recording;
    const answer = await request(`${chosen.url}?thumbnail=${Math.max(0, from - chosen.began)}`, { seconds: 60 });
    return createImageBitmap(await answer.blob());
  }
}
