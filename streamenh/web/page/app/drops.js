// Files and folders that are dropped on the page. A browser does not tell where they lie, so the app looks for them.
import { request, send } from "../helpers.js";
import { sizeInWords } from "../words.js";

const AT_ONCE = 40; // files in one request
const MOST = 1000;

async function* filesUnder(entry, isWanted) {
  if (entry.isFile && isWanted(entry.name)) yield await new Promise((resolve, reject) => entry.file(resolve, reject));
  if (!entry.isDirectory) return;
  const [reader, children] = [entry.createReader(), []];
  for (let some; (some = await new Promise((resolve, reject) => reader.readEntries(resolve, reject))).length; ) children.push(...some);
  children.sort((one, other) => one.name.localeCompare(other.name));
  for (const child of children) if (child.name[0] !== ".") yield* filesUnder(child, isWanted);
}

export class Drops {
  // `say` is given what is going on, and its kind.
  constructor(limits, say, onDone) {
    Object.assign(this, { limits, say });
    const hasFiles = (event) => event.dataTransfer.types.includes("Files");
    document.ondragover = (event) => {
      if (!hasFiles(event)) return;
      event.preventDefault();
      document.body.classList.add("dropping");
    };
    document.ondragleave = () => document.body.classList.remove("dropping");
    document.ondrop = async (event) => {
      if (!hasFiles(event)) return;
      event.preventDefault();
      document.ondragleave();
      location.hash = "#recording";
      const items = [...event.dataTransfer.items].filter(({ kind }) => kind === "file");
      const problems = await this.take(items.map((item) => [item.webkitGetAsEntry(), item.getAsFile()])).catch(({ message }) => [message]);
      await onDone();
      say(problems.join("\n"), "error");
    };
  }

  // Resolves to what went wrong.
  async take(dropped) {
    const isWanted = (name) => this.limits.endings.includes(name.slice(name.lastIndexOf(".")).toLowerCase()) && !/-enhanced(-\d+)?\.\w+$/.test(name);
    const [files, problems] = [[], []];
    this.say(`Opening ${dropped.map(([, file]) => file.name).join(", ")}…`);
    for (const [entry, file] of dropped) {
      if (!entry?.isDirectory) files.push(file);
      else for await (const each of filesUnder(entry, isWanted)) if (files.push(each) > MOST) return [`That is over ${MOST} files. Use streamenh batch for so many.`];
    }
    if (!files.length) return [`${dropped[0][1].name}: holds no video or photo`];
    const listed = files.length > 1 || dropped[0][0]?.isDirectory;
    for (let first = 0; first < files.length; first += AT_ONCE) {
      const some = files.slice(first, first + AT_ONCE);
      const facts = some.map(({ name, size, lastModified }) => ({ name, bytes: size, date: lastModified / 1000 }));
      const { found } = await send("POST", "/api/recording/dropped", { files: facts, listed }, 0);
      for (const file of some.filter((_, index) => !found[index])) await this.upload(file, listed).catch(({ message }) => problems.push(message));
    }
    return problems;
  }

  async upload(file, listed) {
    const most = this.limits.largest_upload;
    if (file.size > most) throw new Error(`A browser does not tell where ${file.name} lies, and only ${sizeInWords(most)} can be copied. Choose it instead.`);
    this.say(`Copying ${file.name}…`);
    await request(`/api/recording/upload?name=${encodeURIComponent(file.name)}${listed ? "&listed" : ""}`, { method: "POST", body: file, seconds: 0 });
  }
}
