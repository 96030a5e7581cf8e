// The page of `streamenh serve`.
import { loadChoices } from "./controls.js";
import { sleep } from "./helpers.js";
import { Monitor } from "./monitor.js";

let monitor;
for (;;) {
  try {
    monitor ??= new Monitor(document.querySelector("main"), await loadChoices());
    await monitor.refresh();
  } catch ({ status }) {
    if (status === 401 && monitor) break; // more tries would count as guesses. The overview says what is wrong
  }
  await sleep(1000);
}
