// Chooses a file where it lies. The browser's own dialog would give the page only a copy.
import { get, make, setText } from "../helpers.js";

export function sizeInWords(bytes) {
  const place = Math.min(3, Math.floor(Math.log10(Math.max(bytes, 1000)) / 3));
  return `${Number((bytes / 1000 ** place).toPrecision(3))} ${["", "kB", "MB", "GB"][place]}`;
}

export class Chooser {
  // `onChosen` is given the path, and rejects if the file cannot be opened.
  constructor(dialog, onChosen) {
    Object.assign(this, { dialog, onChosen });
    this.find(".close").onclick = () => dialog.close();
    this.find(".folder").onkeydown = ({ key, target }) => {
      if (key === "Enter") this.attempt(this.list(target.value).catch(() => this.choose(target.value)));
    };
  }

  find(selector) {
    return this.dialog.querySelector(selector);
  }

  async open() {
    await this.attempt(this.list(""));
    this.dialog.showModal();
  }

  async attempt(work) {
    try {
      await work;
      setText(this.find(".error"), "");
    } catch (error) {
      setText(this.find(".error"), error.message);
    }
  }

  async choose(path) {
    await this.onChosen(path);
    this.dialog.close();
  }

  async list(wanted) {
    const { folder, parent, places, entries, more } = await get(`/api/files?folder=${encodeURIComponent(wanted)}`);
    const goTo = (path) => () => this.attempt(this.list(path));
    this.find(".folder").value = folder;
    Object.assign(this.find(".up"), { disabled: !parent, onclick: goTo(parent) });
    this.find(".places").replaceChildren(...Object.entries(places).map(([name, path]) => make("button", { onclick: goTo(path) }, name)));
    const rows = entries.map(({ name, path, bytes }) => {
      const onclick = bytes === null ? goTo(path) : () => this.attempt(this.choose(path));
      return make("li", {}, make("button", { onclick }, name, make("small", {}, bytes === null ? "folder" : sizeInWords(bytes))));
    });
    if (more) rows.push(make("li", {}, `${more} more are not shown. Type the file's whole name above.`));
    this.find(".entries").replaceChildren(...(rows.length ? rows : [make("li", {}, "No video or photo is in this folder.")]));
    if (this.dialog.open) (this.find(".entries button") ?? this.find(".up")).focus();
  }
}
