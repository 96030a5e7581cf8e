// Uses the app's player as a person would, and times what the page then shows.
const finish = arguments[0];
const find = (selector) => document.querySelector(`#recording ${selector}`);
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const playhead = () => find(".time").valueAsNumber;
const drawn = { count: 0, width: 0, level: 0 };
const dot = new OffscreenCanvas(8, 8).getContext("2d", { willReadFrequently: true });

const draw = CanvasRenderingContext2D.prototype.drawImage;
CanvasRenderingContext2D.prototype.drawImage = function (picture, ...place) {
  if (this.canvas === find(".picture canvas") && picture !== drawn.picture) Object.assign(drawn, { picture, count: drawn.count + 1, width: picture.width / 2 });
  draw.call(this, picture, ...place);
};

function level() {
  dot.drawImage(drawn.picture, drawn.width, 0, drawn.width, drawn.picture.height, 0, 0, 8, 8);
  return dot.getImageData(0, 0, 8, 8).data.reduce((sum, value, index) => sum + (index % 4 === 1) * value, 0);
}

function set(selector, value) {
  Object.assign(find(selector), { value }).dispatchEvent(new Event("input"));
}

async function timed(act, isDone) {
  const began = performance.now();
  act();
  while (!isDone()) await sleep(15);
  return (performance.now() - began) / 1000;
}

async function round(time) {
  const found = {};
  let count = drawn.count;
  const seek = (found["a seek while paused"] = await timed(() => set(".time", time), () => drawn.count > count));
  found["its frame at full size"] = seek + (await timed(() => {}, () => drawn.width === 1920));
  await sleep(700);
  const from = playhead();
  found["Play, until it moves"] = await timed(() => find(".play").click(), () => playhead() > from + 0.02);
  await sleep(1500);
  const [began, first] = [performance.now(), playhead()];
  count = drawn.count;
  await sleep(3000);
  const seconds = (performance.now() - began) / 1000;
  Object.assign(found, { "speed, of real time": (playhead() - first) / seconds, "frames/s": (drawn.count - count) / seconds, "width": drawn.width });
  const bright = level();
  found["a slider while playing"] = await timed(() => set(".strength", 0), () => level() < 0.85 * bright);
  set(".strength", 1);
  await sleep(700);
  found["a seek while playing, until it moves"] = await timed(() => set(".time", time + 31), () => playhead() > time + 31.05);
  find(".play").click();
  await sleep(2500);
  return found;
}

(async () => {
  const rounds = [];
  for (let index = 0; index < 8; index++) rounds.push(Object.entries(await round(43 + 61.3 * index)));
  finish(rounds);
})();
