// The camera that was clicked on: before and after, its controls, its outputs and its recordings.
import { fromTemplate, make, pathOf, report, send, setText, url } from "./helpers.js";
import { Library } from "./recordings/library.js";
import { LiveView } from "./live.js";

const PICTURE_INTERVAL = 70; // ms

export class Card {
  constructor(name, choices, review, onEdit) {
    this.name = name;
    this.element = fromTemplate("camera").firstElementChild;
    setText(this.element.querySelector("h2"), name);
    this.element.querySelector(".edit")?.addEventListener("click", onEdit);
    this.element.querySelector(".retry").onclick = () => send("POST", `${pathOf(name)}/retry`).catch(() => {}); // its state tells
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
    this.element.querySelector(".retry").hidden = camera.state !== "offline";
    this.showAddresses(camera);
  }

  // Each shows where its login goes, if it needs one.
  showAddresses({ urls, toml }) {
    const logins = this.element.querySelector(".links").dataset.logins ?? "";
    this.element.querySelector(".no-rtsp").hidden = Boolean(urls.rtsp);
    for (const row of this.element.querySelectorAll(".copy")) {
      const { field } = row.dataset;
      const address = urls[field]?.startsWith("/") ? url(urls[field]) : (urls[field] ?? "");
      const shown = address && logins.includes(address.slice(0, 4)) ? address.replace("://", "://any:TOKEN@") : address;
      row.hidden = field !== "toml" && !address;
      setText(row.querySelector("code"), field === "toml" ? toml.trim() : shown);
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
