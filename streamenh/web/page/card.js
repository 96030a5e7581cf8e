// The camera that was clicked on: before and after, its controls, its outputs and its recordings.
import { fromTemplate, make, pathOf, report, setText, url } from "./helpers.js";
import { Library } from "./library.js";
import { LiveView } from "./live.js";

const PICTURE_INTERVAL = 70; // ms

export class Card {
  constructor(name, choices, review, onEdit) {
    this.name = name;
    this.element = fromTemplate("camera").firstElementChild;
    setText(this.element.querySelector("h2"), name);
    this.element.querySelector(".edit")?.addEventListener("click", onEdit);
    this.view = new LiveView(this.element, name, pathOf(name), choices, PICTURE_INTERVAL);
    this.library = new Library(this.element.querySelector(".library"), name, review);
  }

  close() {
    this.view.close();
    this.element.remove();
  }

  show(camera, askedAt) {
    this.view.show(camera, askedAt);
    this.library.show(camera);
    this.showOutputs(camera);
    for (const row of this.element.querySelectorAll(".copy")) {
      const text = row.dataset.field === "toml" ? camera.toml.trim() : camera.urls[row.dataset.field];
      row.hidden = !text;
      setText(row.querySelector("code"), text?.startsWith("/") ? url(text) : (text ?? ""));
    }
  }

  showOutputs({ outputs, state }) {
    const [list, entries] = [this.element.querySelector(".outputs"), Object.entries(outputs)];
    if (list.children.length !== entries.length) list.replaceChildren(...entries.map(() => make("li")));
    entries.forEach(([name, problem], index) => {
      const well = `${state === "online" ? "Writing to" : "Nothing to write to"} ${name}`;
      report(list.children[index], problem ? `Failing: ${problem}` : well, problem && "error");
    });
  }
}
