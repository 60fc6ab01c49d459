// Pausing the audio, standby and marking notes.

import { ask, clearSent, send } from "./command.js";
import { showLimits } from "./limits.js";
import { byId, setText } from "./page.js";

let state = null;
let standbyBy = null; // the recording and second by which a standby that was asked for must begin

export function showControls(newState, fresh) {
  state = newState;
  for (const control of document.querySelectorAll("button.control")) control.disabled = !(fresh && state.has_controls);
  // A field that was disabled for a moment would lose the phone's keyboard.
  for (const field of document.querySelectorAll("input.control")) field.disabled = !state?.has_controls;
  if (!state) return;
  const unstored = state.has_store ? "" : "Nothing is stored, so notes last only as long as this run.";
  setText(byId("control-hint"), state.has_controls ? unstored : "View only. Set web.token to use the controls.");
  if (!state.reading) return;
  showLimits(state);
  showStandby();
}

function showStandby() {
  if (!state.watching) standbyBy = null;
  byId("standby-wait").hidden = !standbyBy;
  if (!standbyBy) return;
  const leftS = standbyBy.recording === state.recording ? standbyBy.seq - state.reading.seq : 0;
  const lapsed = "Standby did not begin, because the finger stayed in. The alarms are still on.";
  setText(byId("standby-wait-text"), leftS > 0 ? `Standby begins if the finger leaves within ${leftS} s.` : lapsed);
  byId("standby-seen").hidden = leftS > 0;
}

async function standBy({ currentTarget: button }) {
  const dangers = () => state.alarms.filter((alarm) => !alarm.technical).map((alarm) => alarm.text).join(", ");
  const seen = dangers();
  const wanted = await (seen
    ? ask(`${seen}: check the person first`, "This alarm has not been seen to end. Standby ends it, and nothing will sound again until a pulse is found.", "I have checked. End the alarms")
    : ask("Standby", "End every alarm until the next finger? Do this only when the wearing is over.", "End the alarms"));
  if (!wanted) return;
  // An alarm that began behind the question needs its own.
  if (dangers() && dangers() !== seen) return standBy({ currentTarget: button });
  const { recording, reading, standby_wait_s } = state;
  if (!(await send(button, "api/v1/standby")) || reading.pulse_bpm === null) return;
  standbyBy = { recording, seq: reading.seq + standby_wait_s };
  showStandby();
}

// With the second on show, the device can refuse to silence an alarm that began after it.
byId("pause").addEventListener("click", () => send(byId("pause"), "api/v1/pause", {}, { query: { seq: state.reading.seq } }));

for (const id of ["standby", "end-wearing"]) byId(id).addEventListener("click", standBy);
byId("standby-seen").addEventListener("click", () => {
  standbyBy = null;
  showStandby();
});

byId("note-form").addEventListener("submit", async (event) => {
  event.preventDefault();
  const text = byId("note").value;
  if (await send(byId("note-add"), "api/v1/note", { text }, { done: "The note is added." })) clearSent(byId("note"), text);
});
