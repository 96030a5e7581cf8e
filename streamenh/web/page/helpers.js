// Requests, and small things for the DOM. Text from the server is only ever set as text.

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
// Built from parts, because fetch refuses a page address that holds a password.
export const url = (path) => location.origin + location.pathname.replace(/\/$/, "") + path;

export async function request(path, { seconds = 10, ...options } = {}) {
  let response;
  try {
    response = await fetch(url(path), { signal: seconds ? AbortSignal.timeout(1000 * seconds) : null, ...options });
  } catch {
    throw new Error("The server does not answer.");
  }
  if (!response.ok) throw new Error((await response.json().catch(() => ({}))).error ?? response.statusText);
  return response;
}

export async function get(path) {
  return (await request(path)).json();
}

export async function send(method, path, body = {}, seconds = 30) {
  const headers = { "Content-Type": "application/json" };
  return (await request(path, { method, headers, body: JSON.stringify(body), seconds })).json();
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
