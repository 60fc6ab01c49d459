// What every part of the page uses. Text only ever enters the page as text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Writing the same text again would make a screen reader repeat it.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

export const capitalize = (text) => text[0].toUpperCase() + text.slice(1);

export function showProblems(problems) {
  const rows = Object.entries(problems).map(([name, text]) => element("li", {}, element("b", {}, name), text));
  byId("problems").hidden = !rows.length;
  byId("problems").replaceChildren(...rows);
}

export const TIMEOUT_MS = 5000;

export class SignedOut extends Error {}
export class Unanswered extends Error {}

// The server's id, and how far its clock is ahead of ours at the least.
export const serverClock = { id: null, aheadMs: 0 };

export async function request(path, { body, timeoutMs = TIMEOUT_MS } = {}) {
  const post = body && { method: "POST", body: body instanceof Blob ? body : JSON.stringify(body) };
  const response = await fetch(path, { ...post, signal: AbortSignal.timeout(timeoutMs) }).catch(() => {
    throw new Unanswered("The device does not answer.");
  });
  const [id, clockMs] = response.headers.get("Oxipi-Clock")?.split(" ") ?? [];
  if (id) Object.assign(serverClock, { id, aheadMs: clockMs - performance.now() });
  // The token has changed: the device answers a reload with its sign-in form. That form cannot
  // sound, so a page whose sound is on stays, and sounds as it does for any lost link.
  if (response.status === 401) {
    if (!document.querySelector("#sound.on")) location.reload();
    throw new SignedOut("Reload the page and sign in again.");
  }
  if (!response.ok) throw new Error(await response.text());
  return response.headers.get("Content-Type")?.includes("json") ? response.json() : {};
}

export function duration(seconds) {
  const whole = Math.round(seconds);
  const minutes = Math.floor(whole / 60);
  const rest = (count) => String(count % 60).padStart(2, "0");
  if (minutes >= 60) return `${Math.floor(minutes / 60)} h ${rest(minutes)} min`;
  return minutes ? `${minutes} min ${rest(whole)} s` : `${whole} s`;
}

const TO_MINUTES = new Intl.DateTimeFormat([], { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
const TO_SECONDS = new Intl.DateTimeFormat([], { ...TO_MINUTES.resolvedOptions(), second: "2-digit" });

export const clock = (ms, seconds = true) => (seconds ? TO_SECONDS : TO_MINUTES).format(ms);

// Clear a canvas for drawing in CSS pixels. Gives null while it is out of sight.
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  if (!width) return null;
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
  const pen = canvas.getContext("2d");
  const style = getComputedStyle(canvas);
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = `11px ${style.fontFamily}`;
  pen.textBaseline = "middle";
  pen.lineJoin = pen.lineCap = "round";
  return { pen, width, height, colour: (name) => style.getPropertyValue(`--${name}`) };
}

export function write(pen, text, x, y, colour, align = "left") {
  pen.fillStyle = colour;
  pen.textAlign = align;
  pen.fillText(text, x, y);
}

// A line through [x, y] points, broken at each null: a gap is never drawn over.
export function stroke(pen, points, colour, width = 1) {
  pen.beginPath();
  points.forEach((point, i) => {
    if (!point) return;
    if (!points[i - 1]) pen.moveTo(point[0] - 0.01, point[1]);
    pen.lineTo(...point);
  });
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.stroke();
}
