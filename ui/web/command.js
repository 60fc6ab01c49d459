// The one way to send a command. It shows as pending, then as done or failed, and is safe to repeat.

import { TIMEOUT_MS, Unanswered, element, request, serverClock, setText } from "./page.js";

// A command expires this long before the page gives it up, so that none is carried out afterwards.
const MARGIN_MS = 1000;
// For so long, the same command again counts as a repeat of one that had no answer.
const REPEAT_MS = 120_000;
const TOAST_MS = 5000;

const unanswered = new Map(); // each one's id and time, by what it asked
const toastLine = element("p", { id: "toast", hidden: true });
let toastTimer;
toastLine.setAttribute("role", "status");
document.body.append(toastLine);

// Gives the answer's JSON, or {} if it has none. Gives null if it failed, or if `button` is still
// waiting for its last command. A failure is told in the `.refused` of the button's form, or else
// as a toast, and so is the text `done`.
export async function send(button, path, body = {}, { query = {}, done = "", timeoutMs = TIMEOUT_MS } = {}) {
  if (button.getAttribute("aria-busy") === "true") return null;
  const refused = button.form?.querySelector(".refused");
  const asked = JSON.stringify([path, body, query]);
  const earlier = unanswered.get(asked);
  const once = Date.now() - earlier?.atMs < REPEAT_MS ? earlier.once : crypto.getRandomValues(new Uint32Array(2)).join("");
  unanswered.delete(asked);
  button.setAttribute("aria-busy", true);
  if (refused) setText(refused, "");
  try {
    if (!serverClock.id) await request("page/clock");
    const by_ms = Math.round(performance.now() + serverClock.aheadMs + timeoutMs - MARGIN_MS);
    const address = `${path}?${new URLSearchParams({ ...query, once, server: serverClock.id, by_ms })}`;
    const answer = await request(address, { body, timeoutMs });
    if (done) toast(done);
    return answer;
  } catch (error) {
    // The command may have arrived in time, and only its answer been lost.
    const unsure = error instanceof Unanswered;
    if (unsure) unanswered.set(asked, { once, atMs: Date.now() });
    const text = unsure ? "No answer came, so this may not be done. It is safe to try again." : error.message;
    if (refused) setText(refused, text);
    else toast(text);
    return null;
  } finally {
    button.removeAttribute("aria-busy");
  }
}

// Fetched rather than linked, so that the wait and a failure can be shown.
export async function download(button, path, name) {
  if (button.getAttribute("aria-busy") === "true") return;
  button.setAttribute("aria-busy", true);
  toast("Making it. A small Pi may take some minutes; monitoring goes on.");
  try {
    const response = await fetch(path);
    if (!response.ok) throw new Error(await response.text());
    const href = URL.createObjectURL(await response.blob());
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    toast(error instanceof TypeError ? "The device does not answer." : error.message);
  }
  button.removeAttribute("aria-busy");
}

// Empties a field of the text that was sent, and keeps what was typed meanwhile.
export function clearSent(field, sent) {
  if (field.value.startsWith(sent)) field.value = field.value.slice(sent.length).trimStart();
}

export function toast(text) {
  setText(toastLine, text);
  toastLine.hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (toastLine.hidden = true), TOAST_MS);
}

// Asks before something that a slip of the thumb must not do, and gives whether it is wanted.
// Not `confirm`, which would stop the page meanwhile.
export function ask(title, text, yes) {
  const buttons = [element("button", {}, "Cancel"), element("button", { value: "yes", className: "primary" }, yes)];
  const heading = element("h2", { id: "question-title" }, title);
  const form = element("form", { method: "dialog" }, heading, element("p", {}, text), element("div", { className: "buttons" }, ...buttons));
  const dialog = element("dialog", { id: "question", className: "card" }, form);
  dialog.setAttribute("aria-labelledby", heading.id);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    }),
  );
}
