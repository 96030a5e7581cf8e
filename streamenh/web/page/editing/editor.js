// The form that adds or edits a camera.
import { Chooser } from "../chooser.js";
import { confirmed, make, pathOf, report, send, setText, showChoice } from "../helpers.js";
import { roomInWords } from "./room.js";

const OF_THE_SOURCE = ["source", "user", "password"];

export class Editor {
  find = (selector) => this.dialog.querySelector(selector);

  // `onSaved` is given the camera's name, unless it was removed.
  constructor(dialog, onSaved) {
    Object.assign(this, { dialog, onSaved, form: dialog.querySelector("form"), tests: 0, openings: 0 });
    this.fields = this.form.elements;
    this.chooser = new Chooser(document.getElementById("chooser"));
    this.find(".close").onclick = () => dialog.close();
    this.find(".test").onclick = () => this.test();
    this.find(".remove").onclick = () => this.remove();
    this.find(".save-in").onclick = () => this.chooser.open("/api/editing/folders", ([folder]) => this.chooseFolder(folder), this.values.files);
    this.form.onchange = () => this.showRecording();
    this.form.oninput = ({ target }) => {
      target.removeAttribute("aria-invalid");
      if (OF_THE_SOURCE.includes(target.name)) this.forgetTest();
    };
    this.fields.password.onkeydown = (event) => {
      if (event.key !== "Enter" || this.name) return;
      event.preventDefault(); // its streams come next, and not Save
      this.test();
    };
    this.form.onsubmit = (event) => {
      event.preventDefault();
      this.finish(() => (this.name ? send("PUT", `${pathOf(this.name)}/setup`, this.changes) : send("POST", "/api/cameras", this.values)));
    };
    addEventListener("hashchange", () => dialog.close());
  }

  get values() {
    return { ...Object.fromEntries(new FormData(this.form)), record: this.fields.record.checked, original: this.fields.original.checked };
  }

  // The others may have been edited in the config file since the dialog was opened.
  get changes() {
    const changes = Object.fromEntries(Object.entries(this.values).filter(([key, value]) => value !== this.opened[key]));
    return changes.password ? { ...changes, user: this.values.user } : changes;
  }

  async open(name) {
    const setup = await send("GET", name ? `${pathOf(name)}/setup` : "/api/editing/new").catch(({ field, message }) => {
      if (field !== "edit_token") alert(message);
    });
    if (!setup || this.dialog.open) return;
    this.form.reset();
    this.forgetTest();
    Object.assign(this, { name, daily: setup.daily, room: null, openings: this.openings + 1 });
    setText(this.find("h2"), name ? `Edit ${name}` : "Add a camera");
    for (const key of ["source", "user", "name", "files"]) this.fields.namedItem(key).value = setup[key] ?? "";
    for (const key of ["keep", "keep_size"]) showChoice(this.fields[key], setup[key], setup[key]);
    for (const key of ["record", "original"]) {
      this.fields[key].checked = Boolean(setup[key]);
      this.fields[key].disabled = !setup[key] && this.form.classList.contains("no-folder");
    }
    this.opened = this.values;
    this.byHand = setup.by_hand ?? [];
    this.find(".kept").hidden = this.find(".remove").hidden = !name;
    for (const line of ["form > .error", ".search", ".nearby"]) this.find(line).replaceChildren();
    this.showRecording();
    this.pointAt();
    this.dialog.showModal();
    this.measure(this.values.files).catch(() => {}); // the folder lies beyond what this page may look at
    if (!name) this.search();
  }

  async search() {
    const opening = this.openings;
    setText(this.find(".search"), "Looking for cameras on this network…");
    const found = await send("GET", "/api/editing/nearby").catch(() => []);
    if (opening !== this.openings) return;
    setText(this.find(".search"), found.length ? "Choose one, or type an address." : "No camera on this network answers. Type its address, which your router lists.");
    for (const { source, name, is_added: isAdded } of found) {
      const onclick = () => {
        this.fields.source.value = source;
        this.forgetTest();
        this.fields.user.focus();
      };
      const address = make("small", {}, `${source.replace("onvif://", "")}${isAdded ? ", added already" : ""}`);
      this.find(".nearby").append(make("button", { type: "button", onclick }, name || "A camera", address));
    }
  }

  async measure(folder) {
    const opening = this.openings;
    const room = await send("GET", `/api/editing/room?${new URLSearchParams({ folder, editing: this.name ?? "" })}`);
    if (opening === this.openings) this.room = room;
    this.showRecording();
  }

  async chooseFolder(folder) {
    await this.measure(folder);
    this.fields.files.value = this.room.folder;
    this.showRecording();
  }

  showRecording() {
    const { values } = this;
    const button = this.find(".save-in");
    this.find("fieldset").hidden = !(values.record || values.original || this.name);
    button.closest("label").hidden = !(values.record || values.original);
    setText(button.firstChild, (button.title = values.files || button.dataset.usual));
    setText(this.find(".by-hand"), this.byHand.length ? `As its config file says, it records to ${this.byHand.join(" and ")}.` : "");
    report(this.find(".room"), ...roomInWords(this.room, this.daily, values));
  }

  // An answer that is still to come is for another address, or another dialog.
  forgetTest() {
    this.tests++;
    report(this.find(".result"), "");
    this.find(".streams").replaceChildren();
    this.find(".test").disabled = false;
  }

  async test() {
    this.forgetTest();
    const [number, result, button] = [this.tests, this.find(".result"), this.find(".test")];
    report(result, "Connecting…");
    button.disabled = true;
    const answer = await send("POST", "/api/test", { ...(this.name ? this.changes : this.values), editing: this.name }, 0).catch((error) => ({ error }));
    if (number !== this.tests || !this.dialog.open) return;
    button.disabled = false;
    button.focus();
    this.pointAt(answer.error?.field);
    if (answer.error) report(result, answer.error.message, "error");
    else this.showStreams(answer.streams);
  }

  showStreams(streams) {
    const { source } = this.fields;
    const choose = (chosen) => {
      if (streams.length > 1) source.value = source.value.replace(/#.*/, "") + chosen.choice;
      buttons.forEach((button, index) => button.setAttribute("aria-pressed", streams[index] === chosen));
      report(this.find(".result"), chosen.result, chosen.jpeg && "good");
      this.daily = chosen.daily;
      this.showRecording();
    };
    const buttons = streams.map((stream) => {
      const picture = stream.jpeg ? make("img", { src: stream.jpeg, alt: "" }) : make("small", {}, "No picture");
      return make("button", { type: "button", onclick: () => choose(stream) }, picture, stream.size?.join("×") ?? "", make("small", {}, stream.name));
    });
    this.find(".streams").replaceChildren(...buttons);
    choose(streams.find(({ choice }) => choice && source.value.endsWith(choice)) ?? streams[0]);
  }

  pointAt(field) {
    for (const input of this.fields) input.removeAttribute("aria-invalid");
    const input = field === "files" ? this.find(".save-in") : this.fields[field];
    input?.setAttribute("aria-invalid", true);
    input?.focus();
  }

  async remove() {
    if (await confirmed(`Remove ${this.name}? Its recordings stay on the disk.`, "Remove it")) this.finish(() => send("DELETE", pathOf(this.name)));
  }

  async finish(change) {
    if (this.isSaving) return;
    this.isSaving = true;
    try {
      const { name } = await change();
      this.dialog.close();
      await this.onSaved(name);
    } catch (error) {
      setText(this.find("form > .error"), error.message);
      this.pointAt(error.field);
    }
    this.isSaving = false;
  }
}
