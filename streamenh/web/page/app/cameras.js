// The tab for cameras, and the form that adds or edits one.
import { Cards } from "../cards.js";
import { get, make, report, send, setText } from "../helpers.js";

const pathOf = (name) => `/api/cameras/${encodeURIComponent(name)}`;

class Editor {
  constructor(dialog, onSaved) {
    Object.assign(this, { dialog, onSaved, form: dialog.querySelector("form") });
    this.fields = this.form.elements;
    this.find(".close").onclick = () => dialog.close();
    this.find(".test").onclick = () => this.test();
    this.find(".remove").onclick = () => this.remove();
    this.fields.record.onchange = () => (this.find("fieldset").hidden = !this.fields.record.checked);
    this.form.onsubmit = (event) => {
      event.preventDefault();
      this.finish(this.name ? send("PUT", `${pathOf(this.name)}/setup`, this.changes) : send("POST", "/api/cameras", this.values));
    };
  }

  find(selector) {
    return this.dialog.querySelector(selector);
  }

  get values() {
    return { ...Object.fromEntries(new FormData(this.form)), record: this.fields.record.checked };
  }

  // The others may have been edited in the config file since the dialog was opened.
  get changes() {
    return Object.fromEntries(Object.entries(this.values).filter(([key, value]) => value !== this.opened[key]));
  }

  async open(name) {
    const setup = name ? await get(`${pathOf(name)}/setup`) : {};
    Object.assign(this, { name, removing: false });
    this.form.reset();
    setText(this.find("h2"), name ? `Edit ${name}` : "Add a camera");
    this.fields.source.placeholder = setup.source ?? "rtsp://192.0.2.7/stream, from the camera's manual";
    for (const key of ["name", "files", "keep", "keep_size"]) {
      const [field, value] = [this.fields.namedItem(key), setup[key] ?? ""];
      if (field.options && ![...field.options].some((option) => option.value === value)) field.add(new Option(value));
      field.value = value;
    }
    this.fields.record.checked = Boolean(setup.record);
    this.fields.record.onchange();
    this.opened = this.values;
    this.find(".kept").hidden = this.find(".remove").hidden = !name;
    setText(this.find(".remove"), "Remove");
    for (const line of ["form > .error", ".result"]) setText(this.find(line), "");
    this.dialog.showModal();
  }

  async test() {
    const [result, button] = [this.find(".result"), this.find(".test")];
    report(result, "Connecting…");
    button.disabled = true;
    try {
      report(result, (await send("POST", "/api/test", { ...this.values, editing: this.name }, 0)).result, "good");
    } catch (error) {
      report(result, error.message, "error");
    }
    button.disabled = false;
    button.focus();
  }

  remove() {
    if (this.removing) this.finish(send("DELETE", pathOf(this.name)));
    this.removing = true;
    setText(this.find(".remove"), "Remove it? Its recordings stay");
  }

  async finish(answer) {
    try {
      await answer;
      this.dialog.close();
      await this.onSaved();
    } catch (error) {
      setText(this.find("form > .error"), error.message);
    }
  }
}

export class CamerasTab {
  constructor(element, choices) {
    const editor = new Editor(document.getElementById("editor"), () => this.refresh());
    this.element = element;
    this.cards = new Cards(element.querySelector(".cards"), choices, (card, name) => {
      card.querySelector(".heading").append(make("button", { className: "edit", onclick: () => editor.open(name) }, "Edit"));
    });
    for (const button of element.querySelectorAll(".add")) button.onclick = () => editor.open();
  }

  async refresh(status) {
    if (status) setText(this.element.querySelector(".serve"), status.serve);
    const count = await this.cards.refresh();
    this.element.querySelector(".empty").hidden = count > 0;
    this.element.querySelector(".filled").hidden = !count;
  }
}
