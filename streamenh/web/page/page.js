// Pictures are fetched one by one, a few at a time. An open stream for each camera would use up the six
// connections that a browser allows to one host.
const PICTURE_LANES = 3;
const PICTURE_INTERVAL = 70; // ms, for each camera
const STATE_INTERVAL = 1000;

const cards = new Map();
const overview = document.getElementById("overview");
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
// Built from parts, because fetch refuses a page address that holds a password.
const url = (path) => location.origin + location.pathname.replace(/\/$/, "") + path;

async function request(path, options = {}) {
  const response = await fetch(url(path), { signal: AbortSignal.timeout(10000), ...options });
  if (!response.ok) throw new Error((await response.json().catch(() => ({}))).error ?? response.statusText);
  return response;
}

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text; // so that a selection survives
}

const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) target.card.visible = isIntersecting;
});

class Card {
  constructor(camera, methods) {
    this.element = document.getElementById("camera").content.firstElementChild.cloneNode(true);
    Object.assign(this, { methods, due: 0, changes: null, sending: false, changedAt: 0 });
    this.element.card = this;
    this.find("h2").textContent = camera.name;
    for (const name of new Set([...Object.keys(methods), camera.settings.method])) this.find(".method").add(new Option(name));
    this.find(".method").onchange = ({ target }) => this.change({ method: target.value });
    this.find(".strength").oninput = ({ target }) => {
      this.find("output").value = Number(target.value).toFixed(2);
      this.change({ strength: Number(target.value) });
    };
    this.find(".divider").oninput = () => this.draw();
    for (const button of this.element.querySelectorAll(".copy button")) {
      button.onclick = () => {
        getSelection().selectAllChildren(button.previousElementSibling); // the clipboard API needs HTTPS
        button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
        setTimeout(() => (button.textContent = "Copy"), 1500);
      };
    }
    document.querySelector("main").append(this.element);
    watcher.observe(this.element);
  }

  find(selector) {
    return this.element.querySelector(selector);
  }

  showState(state, problem) {
    if (state !== "online") this.find("canvas").getContext("2d").reset();
    this.element.dataset.state = state;
    setText(this.find(".state"), state);
    setText(this.find(".problem"), state === "online" ? "" : (problem ?? "Waiting for a picture…"));
  }

  show(camera, askedAt) {
    this.camera = camera;
    this.showState(camera.state, camera.problem);
    const facts = [`${camera.width}×${camera.height}`, `${camera.fps.toFixed(0)} fps`, `${camera.delay_ms.toFixed(0)} ms`, `${camera.dropped} dropped`];
    setText(this.find(".facts"), camera.state === "online" ? facts.join(" · ") : camera.source);
    this.showOutputs(camera);
    for (const row of this.element.querySelectorAll(".copy")) {
      const field = row.dataset.field;
      setText(row.querySelector("code"), field === "toml" ? camera.toml.trim() : url(camera.urls[field]));
    }
    if (!this.sending && askedAt >= this.changedAt) this.showSettings(camera.settings);
  }

  showOutputs({ outputs, state }) {
    const list = this.find(".outputs");
    const entries = Object.entries(outputs);
    while (list.children.length < entries.length) list.append(document.createElement("li"));
    entries.forEach(([name, problem], index) => {
      list.children[index].className = problem ? "error" : "";
      setText(list.children[index], problem ? `Failing: ${problem}` : `${state === "online" ? "Writing to" : "Nothing to write to"} ${name}`);
    });
  }

  showSettings({ method, strength, options }) {
    const select = this.find(".method");
    if (![...select.options].some((option) => option.value === method)) select.add(new Option(method));
    if (select.value !== method) select.value = method;
    select.title = this.methods[method]?.summary ?? "";
    this.find(".strength").value = strength;
    this.find("output").value = strength.toFixed(2);
    if (this.optionsFor === method) return;
    this.optionsFor = method;
    const rows = method.split(",").flatMap((owner) =>
      Object.entries(this.methods[owner].options).map(([name, option]) => {
        const key = `${owner}.${name}`;
        const chosen = Object.entries(options).findLast(([given]) => given === name || given === key);
        const value = chosen?.[1] ?? option.default;
        const isSwitch = typeof option.default === "boolean";
        const form = isSwitch ? { type: "checkbox", checked: /^(true|on|yes|1)$/i.test(value) } : { type: "number", step: "any", value };
        const input = Object.assign(document.createElement("input"), form);
        input.onchange = () => this.change({ options: { [key]: isSwitch ? input.checked : input.valueAsNumber } });
        const label = Object.assign(document.createElement("label"), { title: option.help });
        label.append(name, input);
        return label;
      }),
    );
    this.find(".options").replaceChildren(...rows);
    this.find(".tuning").hidden = !rows.length;
  }

  // One request at a time, so that a dragged slider ends on its last value.
  async change(changes) {
    this.changes = { ...this.changes, ...changes };
    if (this.sending) return;
    this.sending = true;
    let camera = this.camera;
    while (this.changes) {
      const body = JSON.stringify(this.changes);
      this.changes = null;
      try {
        const options = { method: "PATCH", headers: { "Content-Type": "application/json" }, body };
        camera = await (await request(`/api/cameras/${encodeURIComponent(camera.name)}`, options)).json();
        setText(this.find(".error"), "");
      } catch (error) {
        setText(this.find(".error"), error.message);
      }
    }
    this.sending = false;
    this.changedAt = performance.now();
    this.show(camera, this.changedAt);
  }

  async fetchPicture() {
    const began = performance.now();
    this.due = Infinity;
    try {
      const picture = await createImageBitmap(await (await request(`${this.camera.urls.snapshot}?view=both`)).blob());
      this.picture?.close();
      this.picture = picture;
      this.draw();
    } catch {
      this.showState("offline", this.camera.problem);
    }
    this.due = began + PICTURE_INTERVAL;
  }

  // The picture holds one frame twice, before and after, so that the halves always match.
  draw() {
    if (!this.picture) return;
    const canvas = this.find("canvas");
    const [width, height] = [this.picture.width >> 1, this.picture.height];
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const pen = canvas.getContext("2d");
    const edge = Math.round((width * this.find(".divider").value) / 100);
    pen.drawImage(this.picture, -width, 0);
    if (edge) pen.drawImage(this.picture, 0, 0, edge, height, 0, 0, edge, height);
    const line = (2 * width) / canvas.clientWidth;
    pen.fillStyle = "#fff";
    pen.fillRect(edge - line / 2, 0, line, height);
  }
}

async function followPictures() {
  for (;;) {
    const ready = [...cards.values()].filter((card) => card.visible && card.element.dataset.state === "online" && card.due <= performance.now());
    const next = ready.sort((a, b) => a.due - b.due)[0];
    await (next && !document.hidden ? next.fetchPicture() : sleep(20));
  }
}

async function followState() {
  let methods;
  for (;;) {
    try {
      methods ??= await (await request("/api/methods")).json();
      const askedAt = performance.now();
      const { cameras } = await (await request("/api/cameras")).json();
      for (const [name, card] of cards) {
        if (!cameras.some((camera) => camera.name === name) && cards.delete(name)) card.element.remove();
      }
      for (const camera of cameras) {
        if (!cards.has(camera.name)) cards.set(camera.name, new Card(camera, methods));
        cards.get(camera.name).show(camera, askedAt);
      }
      const online = cameras.filter((camera) => camera.state === "online").length;
      const failing = cameras.flatMap((camera) => Object.values(camera.outputs)).filter(Boolean).length;
      setText(overview, `${online} of ${cameras.length} cameras online${failing ? `, ${failing} output(s) failing` : ""}`);
    } catch {
      setText(overview, "The server does not answer; trying again…");
      for (const card of cards.values()) card.showState("offline", "The server does not answer.");
    }
    await sleep(STATE_INTERVAL);
  }
}

followState();
for (let lane = 0; lane < PICTURE_LANES; lane++) followPictures();
