// The form that adds or edits a camera.
import { get, pathOf, report, send, setText } from "./helpers.js";

export class Editor {
  find = (selector) => this.dialog.querySelector(selector);

  // `onSaved` is given the camera's name, unless it was removed.
  constructor(dialog, onSaved) {
    Object.assign(this, { dialog, onSaved, form: dialog.querySelector("form") });
    this.fields = this.form.elements;
    this.find(".close").onclick = () => dialog.close();
    this.find(".test").onclick = () => this.test();
    this.find(".remove").onclick = () => this.remove();
    this.form.onchange = () => (this.find("fieldset").hidden = !(this.values.record || this.values.original));
    this.form.oninput = ({ target }) => target.removeAttribute("aria-invalid");
    this.form.onsubmit = (event) => {
      event.preventDefault();
      this.finish(this.name ? send("PUT", `${pathOf(this.name)}/setup`, this.changes) : send("POST", "/api/cameras", this.values));
    };
  }

  get values() {
    return { ...Object.fromEntries(new FormData(this.form)), record: this.fields.record.checked, original: this.fields.original.checked };
  }

  // The others may have been edited in the config file since the dialog was opened.
  get changes() {
    return Object.fromEntries(Object.entries(this.values).filter(([key, value]) => value !== this.opened[key]));
  }

  async open(name) {
    const setup = await get(name ? `${pathOf(name)}/setup` : "/api/new-camera");
    Object.assign(this, { name, removing: false });
    this.form.reset();
    setText(this.find("h2"), name ? `Edit ${name}` : "Add a camera");
    this.fields.source.placeholder = setup.source ?? "rtsp://192.0.2.7/stream, from the camera's manual";
    for (const key of ["name", "files", "keep", "keep_size"]) {
      const [field, value] = [this.fields.namedItem(key), setup[key] ?? ""];
      if (field.options && ![...field.options].some((option) => option.value === value)) field.add(new Option(value));
      field.value = value;
    }
    for (const key of ["record", "original"]) {
      this.fields[key].checked = Boolean(setup[key]);
      this.fields[key].disabled = !setup[key] && this.form.classList.contains("no-folder");
    }
    this.form.onchange();
    this.pointAt();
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
    let field;
    try {
      report(result, (await send("POST", "/api/test", { ...this.values, editing: this.name }, 0)).result, "good");
    } catch (error) {
      report(result, error.message, "error");
      ({ field } = error);
    }
    button.disabled = false;
    button.focus();
    this.pointAt(field);
  }

  pointAt(field) {
    for (const input of this.fields) input.removeAttribute("aria-invalid");
    this.fields[field]?.setAttribute("aria-invalid", true);
    this.fields[field]?.focus();
  }

  remove() {
    if (this.removing) this.finish(send("DELETE", pathOf(this.name)));
    this.removing = true;
    setText(this.find(".remove"), "Remove it? Its recordings stay");
  }

  async finish(answer) {
    try {
      const { name } = await answer;
      this.dialog.close();
      await this.onSaved(name);
    } catch (error) {
      setText(this.find("form > .error"), error.message);
      this.pointAt(error.field);
    }
  }
}
