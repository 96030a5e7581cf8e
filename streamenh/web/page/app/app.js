// The page of `streamenh app`: three tabs, of which the one in view is kept current.
import { loadChoices } from "../controls.js";
import { get, setText, sleep } from "../helpers.js";
import { CallTab } from "./call.js";
import { CamerasTab } from "./cameras.js";
import { RecordingTab } from "./recording.js";

const choices = await loadChoices();
const byId = (id) => document.getElementById(id);
const tabs = {
  recording: new RecordingTab(byId("recording"), choices),
  call: new CallTab(byId("call"), choices),
  cameras: new CamerasTab(byId("cameras"), choices),
};
const current = () => Object.keys(tabs).find((name) => location.hash === `#${name}`) ?? "recording";

async function refresh() {
  try {
    const status = await get("/api/app");
    setText(byId("config"), status.config);
    await tabs[current()].refresh(status);
    setText(byId("banner"), "");
  } catch (error) {
    const gone = /not answer|Forbidden/.test(error.message);
    setText(byId("banner"), gone ? "The app has stopped. Start it again with: streamenh app" : error.message);
  }
}

function showTab() {
  for (const name of Object.keys(tabs)) {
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
