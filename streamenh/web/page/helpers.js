// Requests, and small things for the DOM. Text from the server is only ever set as text.

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
// Built from parts, because fetch refuses a page address that holds a password.
export const url = (path) => location.origin + location.pathname.replace(/\/$/, "") + path;

export async function request(path, { seconds = 10, ...options } = {}) {
  let response;
  try {
    const headers = { "X-Requested-With": "page", ...options.headers };
    response = await fetch(url(path), { signal: seconds ? AbortSignal.timeout(1000 * seconds) : null, ...options, headers });
  } catch {
    throw new Error("The server does not answer.");
  }
  if (response.ok) return response;
  const { error, field } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(error ?? response.statusText), { field, status: response.status });
}

export async function get(path) {
  return (await request(path)).json();
}

export async function send(method, path, body = {}, seconds = 30) {
  const token = sessionStorage.getItem("edit token") ?? "";
  const headers = { "Content-Type": "application/json", "X-Edit-Token": encodeURIComponent(token) };
  try {
    return await (await request(path, { method, headers, body: method === "GET" ? null : JSON.stringify(body), seconds })).json();
  } catch (error) {
    if (error.field !== "edit_token" || !(await askForEditToken(Boolean(token)))) throw error;
    return send(method, path, body, seconds);
  }
}

// Whether one was typed. It is kept until the tab is closed.
function askForEditToken(wasWrong) {
  const dialog = document.getElementById("edit-token");
  const [input, error] = [dialog.querySelector("input"), dialog.querySelector(".error")];
  if (!dialog.open) {
    sessionStorage.removeItem("edit token");
    input.value = dialog.returnValue = "";
    setText(error, wasWrong ? "That is not the edit token." : "");
    dialog.querySelector(".close").onclick = () => dialog.close();
    dialog.showModal();
  }
  return new Promise((resolve) => {
    const onClose = () => {
      if (dialog.returnValue) sessionStorage.setItem("edit token", input.value.trim());
      resolve(Boolean(dialog.returnValue));
    };
    dialog.addEventListener("close", onClose, { once: true });
  });
}

const HESITATION = 700; // ms before a question can be answered with yes

// Resolves to whether the button that says `yes` was pressed.
export function confirmed(question, yes) {
  const dialog = document.getElementById("question");
  const button = Object.assign(dialog.querySelector(".danger"), { textContent: yes, disabled: true });
  const timer = setTimeout(() => (button.disabled = false), HESITATION);
  setText(dialog.querySelector("p"), question);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      clearTimeout(timer);
      resolve(dialog.returnValue === "yes");
    };
  });
}

export const pathOf = (camera) => `/api/cameras/${encodeURIComponent(camera)}`;
export const counted = (count, thing) => `${count} ${thing}${count === 1 ? "" : "s"}`;

// Keeps one child of `parent` for each item, in their order. `views` maps each key to what `create` made for it.
export function showEach(parent, views, items, keyOf, create) {
  const keys = new Set(items.map(keyOf));
  for (const [key, view] of views) {
    if (keys.has(key)) continue;
    views.delete(key);
    view.close?.();
    view.element.remove();
  }
  let next = parent.firstElementChild;
  for (const item of items) {
    if (!views.has(keyOf(item))) views.set(keyOf(item), create(item));
    const view = views.get(keyOf(item));
    if (view.element === next) next = next.nextElementSibling;
    else parent.insertBefore(view.element, next);
    view.show(item);
  }
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text; // so that a selection survives
}

// `kind` is "error", "good" or nothing.
export function report(element, text, kind) {
  setText(element, text);
  for (const each of ["error", "good"]) element.classList.toggle(each, each === kind);
}

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function paint(canvas, bitmap) {
  if (canvas.width !== bitmap.width || canvas.height !== bitmap.height) Object.assign(canvas, { width: bitmap.width, height: bitmap.height });
  canvas.getContext("2d").drawImage(bitmap, 0, 0);
  bitmap.close();
}

// A value that the list lacks is added as `text`, for as long as it is the one chosen.
export function showChoice(select, value, text) {
  const extra = select.querySelector(".extra");
  if (extra && extra.value !== value) extra.remove();
  if (![...select.options].some((option) => option.value === value)) select.add(make("option", { className: "extra", value, text }));
  if (select.value !== value) select.value = value;
}

export const fromTemplate = (id) => document.getElementById(id).content.cloneNode(true);

document.addEventListener("click", ({ target }) => {
  if (!target.matches(".copy button")) return;
  getSelection().selectAllChildren(target.previousElementSibling); // the clipboard API needs HTTPS
  target.textContent = document.execCommand("copy") ? "Copied" : "Selected";
  setTimeout(() => (target.textContent = "Copy"), 1500);
});

// The second click of a double one would land on whatever the first has brought up.
function ignoreSecondClick(event) {
  if (event.detail < 2 || !event.target.closest("button, a") || event.target.closest(".repeats")) return;
  event.preventDefault();
  event.stopImmediatePropagation();
}

addEventListener("click", ignoreSecondClick, { capture: true });
