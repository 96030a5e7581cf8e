// The grid of cameras, or the one that the page's address names.
import { Card } from "./card.js";
import { Editor } from "./editing/editor.js";
import { get, setText, showEach } from "./helpers.js";
import { Review } from "./recordings/review.js";
import { linkTo, Tile } from "./tile.js";

const MOST_ROWS = 4; // that are fitted into the window; more cameras scroll

export class Monitor {
  find = (selector) => this.element.querySelector(selector);

  // `onExport` is given a recording's path, where the page can do more with it.
  constructor(element, choices, onExport) {
    Object.assign(this, { element, choices, tiles: new Map(), cameras: [] });
    this.review = new Review(document.getElementById("review"), onExport);
    const form = document.getElementById("editor");
    this.editor = form && new Editor(form, (name) => this.onSaved(name));
    for (const button of element.querySelectorAll(".add")) button.onclick = () => this.editor.open();
    this.find(".log-in").onclick = () => location.reload();
    addEventListener("hashchange", () => this.showOpened());
  }

  leave() {
    this.review.dialog.close();
  }

  async onSaved(name) {
    const wasOpen = Boolean(this.card);
    await this.refresh();
    if (wasOpen) location.replace(location.href.replace(/#.*/, name ? linkTo(name) : "#cameras"));
    this.card?.library.load();
  }

  // Rejects if the server is away.
  async refresh() {
    const askedAt = performance.now();
    try {
      const { cameras } = await get("/api/cameras");
      Object.assign(this, { cameras, askedAt });
    } catch (error) {
      const problem = error.status === 401 ? "The token has changed." : "The server does not answer.";
      setText(this.find("#overview"), error.status === 401 ? problem : "The server does not answer; trying again…");
      this.find(".log-in").hidden = error.status !== 401;
      this.find(".filled").hidden = false;
      for (const view of [...this.tiles.values(), this.card?.view]) view?.showState("offline", problem);
      throw error;
    }
    this.showGrid();
    this.showOpened();
  }

  showGrid() {
    const { cameras } = this;
    const online = cameras.filter((camera) => camera.state === "online").length;
    const failing = cameras.flatMap((camera) => Object.values(camera.outputs)).filter(Boolean).length;
    setText(this.find("#overview"), `${online} of ${cameras.length} cameras online${failing ? `, ${failing} output(s) failing` : ""}`);
    this.find(".empty").hidden = cameras.length > 0;
    this.find(".filled").hidden = !cameras.length;
    const columns = Math.min(Math.ceil(Math.sqrt(cameras.length)), MOST_ROWS) || 1;
    this.find(".tiles").style.setProperty("--columns", columns);
    this.find(".tiles").style.setProperty("--rows", Math.min(Math.ceil(cameras.length / columns), MOST_ROWS) || 1);
    showEach(this.find(".tiles"), this.tiles, cameras, ({ name }) => name, ({ name }) => new Tile(name));
  }

  showOpened() {
    const camera = this.cameras.find(({ name }) => linkTo(name) === location.hash);
    const left = this.card?.name !== camera?.name && this.card;
    this.find(".tiles").hidden = Boolean(camera);
    if (left) {
      left.close();
      this.card = null;
      this.tiles.get(left.name)?.element.focus();
    }
    if (camera && !this.card) {
      this.card = new Card(camera.name, this.choices, this.review, () => this.editor.open(camera.name));
      this.find(".opened").append(this.card.element);
      this.card.element.querySelector(".all-cameras").focus({ preventScroll: true });
    }
    this.card?.show(camera, this.askedAt);
  }
}
