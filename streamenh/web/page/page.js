// The page of `streamenh serve`.
import { loadChoices } from "./controls.js";
import { sleep } from "./helpers.js";
import { Monitor } from "./monitor.js";

let monitor;
for (;;) {
  try {
    monitor ??= new Monitor(document.querySelector("main"), await loadChoices());
    await monitor.refresh();
  } catch {
    // The overview says so.
  }
  await sleep(1000);
}
