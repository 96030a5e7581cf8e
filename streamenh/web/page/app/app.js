// The page of `streamenh app`: three tabs, of which the one in view is kept current.
import { loadChoices } from "../controls.js";
import { get, setText, sleep } from "../helpers.js";
import { Monitor } from "../monitor.js";
import { CallTab } from "./call.js";
import { RecordingTab } from "./recording.js";

const AGAIN = "Close this tab, and run: streamenh app. It opens the right page, with your files and settings as you left them.";
const GONE = [
  ["not answer", `The app has stopped, or runs at a new address. ${AGAIN}`],
  ["Forbidden", `This tab is from an earlier start of the app. ${AGAIN}`],
];
const choices = await loadChoices();
const byId = (id) => document.getElementById(id);
const tabs = {
  recording: new RecordingTab(byId("recording"), choices, await get("/api/recording/limits")),
  call: new CallTab(byId("call"), choices),
  cameras: new Monitor(byId("cameras"), choices, openForExport),
};
const current = () => Object.keys(tabs).find((name) => location.hash.split("/")[0] === `#${name}`) ?? "recording";

async function openForExport(path) {
  await tabs.recording.add([path]);
  location.hash = "#recording";
}

async function refresh() {
  try {
    const status = await get("/api/app");
    setText(byId("config"), status.config);
    setText(document.querySelector("#cameras .serve"), status.serve);
    await tabs[current()].refresh(status);
    warn("");
  } catch ({ message }) {
    warn(GONE.find(([sign]) => message.includes(sign))?.[1] ?? message);
  }
}

function warn(text) {
  setText(byId("banner"), text);
  document.querySelector("main").inert = GONE.some(([, advice]) => advice === text);
}

function showTab() {
  for (const name of Object.keys(tabs)) {
    if (name !== current()) tabs[name].leave?.();
    byId(name).hidden = name !== current();
    document.querySelector(`nav a[href="#${name}"]`).setAttribute("aria-current", name === current() && "page");
  }
  return refresh();
}

addEventListener("hashchange", showTab);
await showTab();
for (;;) {
  await sleep(700);
  if (!document.hidden) await refresh();
}
