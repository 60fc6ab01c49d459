// Who is measured, whether they are watched or only checked, and the spot check itself.

import { ask, send } from "./command.js";
import { UNNAMED, offer, onSubmit } from "./forms.js";
import { byId, duration, setText } from "./page.js";
import { speaker } from "./sound.js";
import { CHECK } from "./tones.js";

const NEW = "\t"; // no name has one

let state = null;
let resultSeq;

export function showPerson(newState, fresh) {
  state = newState;
  if (!state?.reading) return;
  const { person, people, check } = state;
  const choices = people.map((name) => [name, name || UNNAMED]);
  offer(byId("person"), [...choices, [NEW, "Add a person…"]], person);
  byId("person").disabled = !state.has_controls;
  for (const button of byId("modes").children) button.setAttribute("aria-pressed", button.value === state.mode);
  byId("check").hidden = !check;
  if (!check) return;
  const done = check.phase === "done";
  const whole = (value) => (value === null ? "––" : Math.round(value));
  byId("check").classList.toggle("beyond", check.beyond);
  setText(byId("check-words"), done || fresh ? check.words.replace("SpO2", "SpO₂") : "");
  setText(byId("check-result"), done ? `SpO₂ ${whole(check.spo2)} % · Pulse ${whole(check.pulse_bpm)}` : "");
  const kept = state.has_store && !state.problems.store ? "It is saved." : "It is not saved.";
  setText(byId("check-hint"), done ? `Measured ${duration(state.reading.seq - check.seq)} ago. ${kept} The finger can come out.` : "");
  Object.assign(byId("check-progress"), { hidden: done || !check.progress, value: check.progress });
  byId("check-form").hidden = !(done && state.has_store && state.has_controls);
  if (done && check.seq !== resultSeq) {
    byId("check-form").elements.note.value = "";
    if (resultSeq !== undefined && speaker.isOn) speaker.test(CHECK[+check.beyond]);
  }
  resultSeq = check.seq;
}

async function choose(button, name) {
  const guarded = state.watching && state.reading.pulse_bpm !== null;
  const warning = "Somebody is being measured. The alarm limits become this person's, and so do the readings from now on.";
  if (guarded && !(await ask(`Change to ${name || UNNAMED.toLowerCase()}?`, warning, "Change"))) return;
  if (!(await send(button, "page/person", { name }, { done: `Now measuring: ${name || UNNAMED}.` }))) return;
  byId("new-person").hidden = true;
  byId("new-person").reset();
  byId("check-form").reset();
}

// The list goes on showing whom the device has, until the device says otherwise.
byId("person").addEventListener("change", ({ target: select }) => {
  const name = select.value;
  select.value = state.person;
  byId("new-person").hidden = name !== NEW;
  if (name === NEW) byId("new-person").elements.name.focus();
  else choose(select, name);
});
onSubmit(byId("new-person"), (button, { name }) => choose(button, name));
for (const button of byId("modes").children) button.addEventListener("click", () => send(button, "page/mode", { name: button.value }));
onSubmit(byId("check-form"), (button, details) => {
  send(button, "page/history/describe", { recording: state.recording, seq: state.check.seq, details }, { done: "Added to the check." });
});
