// How each export stands, and what can be done with it.
import { fromTemplate, report, setText, showEach, url } from "../helpers.js";
import { timeLeft } from "../words.js";

const BUTTONS = {
  idle: ["remove"],
  waiting: ["cancel"],
  running: ["cancel"],
  paused: ["resume", "cancel"],
  done: ["watch", "folder", "remove"],
  failed: ["start", "remove"],
  cancelled: ["remove"],
};

function inWords({ status, share, seconds_left: left, output, warnings, error }) {
  const percent = `${Math.floor(100 * share)}%`;
  if (status === "running") return [`Exporting: ${percent}${timeLeft(left)}`];
  if (status === "paused") return [share ? `Stopped at ${percent} when the app was closed.` : "It was waiting when the app was closed."];
  if (status === "done") return [[`Saved ${output}`, ...warnings].join("\n"), "good"];
  if (status === "failed") return [error, "error"];
  return [{ waiting: "Waiting for its turn.", cancelled: "Cancelled. Nothing was written.", idle: "" }[status]];
}

export class Row {
  find = (selector) => this.element.querySelector(selector);

  // `call` sends a request under /api/queue.
  constructor(call) {
    this.element = fromTemplate("job").firstElementChild;
    for (const action of ["open", "start", "resume", "cancel"]) this.find(`.${action}`).onclick = () => call("POST", `/${this.job.id}/${action}`);
    this.find(".folder").onclick = () => call("POST", `/${this.job.id}/show/folder`);
    this.find(".remove").onclick = () => call("DELETE", `/${this.job.id}`);
    this.find(".watch").onclick = () => showResult(this.job, () => call("POST", `/${this.job.id}/show/program`));
  }

  show(job) {
    this.job = job;
    const focused = this.element.querySelector(":focus");
    setText(this.find(".open"), job.name);
    this.find(".open").setAttribute("aria-pressed", Boolean(job.isOpen));
    setText(this.find(".watch"), job.is_photo ? "View it" : "Play it");
    for (const button of this.find(".actions").children) button.hidden = !BUTTONS[job.status].includes(button.className);
    Object.assign(this.find("progress"), { hidden: !["running", "paused"].includes(job.status), value: job.share });
    report(this.find(".status"), ...inWords(job));
    if (focused?.hidden) this.find(".actions :not([hidden])").focus();
  }
}

function showResult({ id, output, is_photo: isPhoto }, openElsewhere) {
  const dialog = document.getElementById("result");
  const [video, image, problem] = ["video", "img", ".error"].map((selector) => dialog.querySelector(selector));
  const isStill = isPhoto || /\.(jpe?g|png|webp|gif|apng|avif|bmp)$/i.test(output);
  const [shown, other] = isStill ? [image, video] : [video, image];
  setText(dialog.querySelector("h2"), output.split(/[/\\]/).pop());
  setText(problem, "");
  other.hidden = true;
  shown.onerror = () => {
    shown.hidden = true;
    setText(problem, "This browser cannot show this format. Open it in its own program.");
  };
  Object.assign(shown, { hidden: false, src: url(`/api/queue/${id}/result?at=${Date.now()}`) });
  dialog.querySelector(".elsewhere").onclick = () => {
    dialog.close();
    openElsewhere();
  };
  dialog.querySelector(".close").onclick = () => dialog.close();
  dialog.onclose = () => {
    video.removeAttribute("src");
    video.load();
  };
  dialog.showModal();
}

export class Queue {
  find = (selector) => this.element.querySelector(selector);

  constructor(element, call) {
    Object.assign(this, { element, call, rows: new Map() });
    this.find(".export-all").onclick = () => call("POST", "/export");
    this.find(".clear").onclick = () => call("DELETE", "");
    this.find(".apply").onclick = async () => {
      if (await call("POST", "/settings")) setText(this.find(".applied"), "Every file that has yet to be exported now has these settings.");
      setTimeout(() => setText(this.find(".applied"), ""), 5000);
    };
  }

  // A single file's export is shown beside its picture.
  show(jobs, openId) {
    this.element.hidden = jobs.every(({ id }) => id === openId);
    const done = jobs.filter(({ status }) => status === "done").length;
    setText(this.find("h2"), `${jobs.length} file${jobs.length === 1 ? "" : "s"}${done ? `, ${done} done` : ""}`);
    this.find(".apply").disabled = !openId;
    this.find(".clear").hidden = !done;
    const hadFocus = this.element.contains(document.activeElement);
    showEach(this.find(".jobs"), this.rows, jobs.map((job) => ({ ...job, isOpen: job.id === openId })), ({ id }) => id, () => new Row(this.call));
    if (hadFocus && !this.element.contains(document.activeElement)) this.find(".export-all").focus();
  }
}
