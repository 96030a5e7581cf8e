// Times and sizes as people read and type them.

export function clock(seconds, digits = 2) {
  const whole = 10 ** digits;
  const ticks = Math.round(whole * seconds);
  const [hours, minutes] = [Math.floor(ticks / whole / 3600), Math.floor(ticks / whole / 60) % 60];
  const rest = ((ticks % (60 * whole)) / whole).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

// From 90, 1:30 or 0:01:30.5. NaN for anything else.
export function secondsIn(text) {
  const plain = text.trim().replace(",", ".");
  if (!/^(\d+:){0,2}\d*\.?\d+$/.test(plain)) return NaN;
  return plain.split(":").reduce((sum, part) => 60 * sum + Number(part), 0);
}

export function timeLeft(seconds) {
  if (seconds === null) return "";
  if (seconds < 90) return `, ${Math.ceil(seconds)} s left`;
  return seconds < 5400 ? `, ${Math.round(seconds / 60)} min left` : `, ${(seconds / 3600).toFixed(1)} h left`;
}

export function sizeInWords(bytes) {
  const place = Math.min(4, Math.floor(Math.log10(Math.max(bytes, 1000)) / 3));
  return `${Number((bytes / 1000 ** place).toPrecision(3))} ${["", "kB", "MB", "GB", "TB"][place]}`;
}
