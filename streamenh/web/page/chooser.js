// Chooses files or a folder where they lie. The browser's own dialog would give the page only copies.
import { make, send, setText } from "./helpers.js";
import { sizeInWords } from "./words.js";

export class Chooser {
  find = (selector) => this.dialog.querySelector(selector);

  constructor(dialog) {
    Object.assign(this, { dialog, ticked: new Set() });
  }

  // `route` lists a folder. `onChosen` is given the paths, and rejects if they are of no use.
  // With `saveIn`, a folder is chosen, starting there.
  async open(route, onChosen, saveIn) {
    Object.assign(this, { route, onChosen, isForSaving: saveIn !== undefined });
    this.ticked.clear();
    this.find(".close").onclick = () => this.dialog.close();
    this.find(".all").onclick = () => this.attempt(this.choose([this.find(".folder").value]));
    this.find(".ticked").onclick = () => this.attempt(this.choose([...this.ticked]));
    this.find(".folder").onkeydown = ({ key, target }) => {
      if (key === "Enter") this.attempt(this.list(target.value).catch(() => this.choose([target.value])));
    };
    setText(this.find("h2"), this.isForSaving ? "Choose where to save" : "Choose videos or photos");
    setText(this.find(".all"), this.isForSaving ? "Save in this folder" : "Add this whole folder");
    this.find(".hint").hidden = !this.isForSaving;
    await this.attempt(this.list(saveIn ?? "").catch(() => this.list("")));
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

  async choose(paths) {
    await this.onChosen(paths);
    this.dialog.close();
  }

  goTo(path) {
    return () => this.attempt(this.list(path));
  }

  async list(wanted) {
    const { folder, parent, places, entries, more } = await send("GET", `${this.route}?folder=${encodeURIComponent(wanted)}`);
    this.find(".folder").value = folder;
    Object.assign(this.find(".up"), { disabled: !parent, onclick: this.goTo(parent) });
    this.find(".places").replaceChildren(...Object.entries(places).map(([name, path]) => make("button", { onclick: this.goTo(path) }, name)));
    const rows = entries.filter(({ bytes }) => bytes === null || !this.isForSaving).map((entry) => this.row(entry));
    if (more) rows.push(make("li", {}, `${more} more are not shown. Type the whole name above.`));
    if (!rows.length) rows.push(make("li", {}, this.isForSaving ? "No folder is in this one." : "No video or photo is in this folder."));
    this.find(".entries").replaceChildren(...rows);
    this.showTicked();
    if (this.dialog.open) (this.find(".entries button") ?? this.find(".all")).focus();
  }

  row({ name, path, bytes }) {
    if (bytes === null) return make("li", {}, make("button", { onclick: this.goTo(path) }, name, make("small", {}, "folder")));
    const tick = make("input", { type: "checkbox", checked: this.ticked.has(path), ariaLabel: `Tick ${name}` });
    tick.onchange = () => {
      if (tick.checked) this.ticked.add(path);
      else this.ticked.delete(path);
      this.showTicked();
    };
    const onclick = () => (this.ticked.size ? tick.click() : this.attempt(this.choose([path])));
    return make("li", {}, tick, make("button", { onclick }, name, make("small", {}, sizeInWords(bytes))));
  }

  showTicked() {
    this.find(".ticked").hidden = !this.ticked.size;
    setText(this.find(".ticked"), `Add ${this.ticked.size} ticked`);
  }
}
