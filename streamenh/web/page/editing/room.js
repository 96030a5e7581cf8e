// Says how many days of recordings a disk will hold.
import { counted } from "../helpers.js";
import { sizeInWords } from "../words.js";

const DAYS = { s: 1 / 86400, m: 1 / 1440, h: 1 / 24, d: 1 };
const BYTES = { K: 1e3, M: 1e6, G: 1e9, T: 1e12 };
const amountOf = (text, units) => parseFloat(text) * units[text.at(-1)] || Infinity;
const inWords = (days) => (days < 2 ? counted(Math.round(24 * days), "hour") : counted(Number(days.toPrecision(2)).toFixed(0), "day"));

// `room` has the disk's `space` and what `others` take each day, and `daily` what each kind of this camera's would.
// Returns the words, and "error" if the disk fills up before anything is deleted.
export function roomInWords(room, daily, form) {
  const kinds = ["record", "original"].filter((kind) => form[kind]);
  if (!room || !kinds.length) return [""];
  if (!daily) return [`The disk has ${sizeInWords(room.space)} for recordings. Test tells how many days that is.`];
  const own = kinds.reduce((sum, kind) => sum + daily[kind], 0);
  const days = room.space / (own + room.others);
  const kept = Math.min(amountOf(form.keep, DAYS), ...kinds.map((kind) => amountOf(form.keep_size, BYTES) / daily[kind]));
  const holds = `At ${sizeInWords(own)} a day${room.others ? ", beside the other cameras" : ""}, the disk holds about ${inWords(days)}.`;
  if (kept <= days) return [`${holds} Recordings are deleted after about ${inWords(kept)}.`];
  return [`${holds} Then recording stops, unless you have old recordings deleted sooner.`, Number.isFinite(kept) && "error"];
}
