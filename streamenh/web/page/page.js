// The page of `streamenh serve`.
import { Cards } from "./cards.js";
import { loadChoices } from "./controls.js";
import { sleep } from "./helpers.js";

let cards;
for (;;) {
  try {
    cards ??= new Cards(document.querySelector("main"), await loadChoices());
    await cards.refresh();
  } catch {
    // The overview says so.
  }
  await sleep(1000);
}
