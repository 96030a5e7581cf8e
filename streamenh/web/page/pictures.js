// Fetches live pictures one by one, a few at a time. An open stream for each camera would use up the six connections
// that a browser allows to one host.
import { request, sleep } from "./helpers.js";

const LANES = 3;
const followed = new Map();

const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) if (followed.has(target)) followed.get(target).isVisible = isIntersecting;
});

export const pictureAt = async (path) => createImageBitmap(await (await request(path)).blob());

// Calls `view.fetchPicture` every `view.interval` ms, while `element` is in view and `view.element` is online.
// Returns a function that ends that.
export function follow(element, view) {
  followed.set(element, { view, due: 0 });
  watcher.observe(element);
  return () => {
    watcher.unobserve(element);
    followed.delete(element);
  };
}

async function fetchInTurn() {
  for (;;) {
    const now = performance.now();
    const isDue = ({ view, isVisible, due }) => isVisible && view.element.dataset.state === "online" && due <= now;
    const next = [...followed.values()].filter(isDue).sort((a, b) => a.due - b.due)[0];
    if (!next || document.hidden) {
      await sleep(15);
      continue;
    }
    next.due = Infinity;
    await next.view.fetchPicture();
    next.due = now + next.view.interval;
  }
}

for (let lane = 0; lane < LANES; lane++) fetchInTurn();
