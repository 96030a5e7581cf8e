// A card for each camera.
import { fromTemplate, get, make, report, setText, url } from "./helpers.js";
import { LiveView } from "./live.js";

const PICTURE_INTERVAL = 70; // ms

class Card {
  constructor(name, choices) {
    this.element = fromTemplate("camera").firstElementChild;
    this.element.querySelector("h2").textContent = name;
    this.view = new LiveView(this.element, name, `/api/cameras/${encodeURIComponent(name)}`, choices, PICTURE_INTERVAL);
  }

  show(camera, askedAt) {
    this.view.show(camera, askedAt);
    this.showOutputs(camera);
    for (const row of this.element.querySelectorAll(".copy")) {
      const field = row.dataset.field;
      setText(row.querySelector("code"), field === "toml" ? camera.toml.trim() : url(camera.urls[field]));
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

export class Cards {
  // `onNew` is given each new card's element and name.
  constructor(element, choices, onNew = () => {}) {
    Object.assign(this, { element, choices, onNew, cards: new Map() });
  }

  // Resolves to how many there are, and rejects if the server is away.
  async refresh() {
    const [askedAt, overview] = [performance.now(), document.getElementById("overview")];
    try {
      const { cameras } = await get("/api/cameras");
      this.show(cameras, askedAt);
      const online = cameras.filter((camera) => camera.state === "online").length;
      const failing = cameras.flatMap((camera) => Object.values(camera.outputs)).filter(Boolean).length;
      setText(overview, `${online} of ${cameras.length} cameras online${failing ? `, ${failing} output(s) failing` : ""}`);
      return cameras.length;
    } catch (error) {
      setText(overview, "The server does not answer; trying again…");
      for (const card of this.cards.values()) card.view.showState("offline", "The server does not answer.");
      throw error;
    }
  }

  show(cameras, askedAt) {
    for (const [name, card] of this.cards) {
      if (cameras.some((camera) => camera.name === name)) continue;
      this.cards.delete(name);
      card.view.close();
      card.element.remove();
    }
    for (const camera of cameras) {
      if (!this.cards.has(camera.name)) {
        const card = new Card(camera.name, this.choices);
        this.cards.set(camera.name, card);
        this.element.append(card.element);
        this.onNew(card.element, camera.name);
      }
      this.cards.get(camera.name).show(camera, askedAt);
    }
  }
}
