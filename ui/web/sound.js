// The bar that says whether this page can wake anyone: its sound, and a screen that stays on.

import { ask } from "./command.js";
import { byId, element, setText } from "./page.js";
import { Speaker } from "./speaker.js";

const [state, screen] = [element("b", { id: "sound-state", role: "status" }), element("span", { id: "awake" })];
const toggle = element("button", { id: "sound-toggle" });
const test = element("button", { id: "sound-test" }, "Test");
byId("sound").append(element("div", {}, state, screen), test, toggle);

export const speaker = new Speaker(show);
let muted = false;
let quiet = false;
let wakeLock = null;

// In quiet mode the device only records, and so the page makes no sound either.
export function showQuiet(isQuiet) {
  quiet = isQuiet;
  show();
}

function show() {
  const on = speaker.isOn;
  byId("sound").className = on ? "on" : "off";
  setText(state, !on ? "This page cannot sound" : quiet ? "Quiet mode: no alarm will sound" : "Sound is on");
  setText(toggle, on ? "Mute" : "Turn on sound");
  test.hidden = !on;
  setText(screen, describeScreen());
}

function describeScreen() {
  if (wakeLock && !wakeLock.released) return "The screen stays awake";
  if (!isSecureContext) return "The screen cannot stay awake without HTTPS";
  return "The screen cannot stay awake in this browser";
}

// A browser takes the lock back whenever the page is hidden.
async function stayAwake() {
  if (document.hidden || (wakeLock && !wakeLock.released)) return;
  wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
  wakeLock?.addEventListener("release", show);
  show();
}

function resume() {
  if (!muted) speaker.turnOn();
  stayAwake();
}

toggle.addEventListener("click", async () => {
  if (!speaker.isOn) {
    muted = false;
    speaker.turnOn();
    speaker.test();
  } else if (await ask("Mute this page?", "No alarm will sound here until you turn the sound on again.", "Mute")) {
    muted = true;
    speaker.turnOff();
  }
});
test.addEventListener("click", () => speaker.test());
// Any tap counts as leave to sound. A phone call may have taken the sound away meanwhile.
document.addEventListener("click", resume);
document.addEventListener("visibilitychange", resume);
stayAwake();
show();
