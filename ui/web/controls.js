// Pausing the audio, standby, setting limits and marking notes.

import { byId, capitalize, element, setText } from "./page.js";

const TOAST_MS = 4000;
const limitInputs = [...byId("limits-form").querySelectorAll("input")];

let state = null;
let link = null;
let toastTimer;

export function showControls(newState, fresh, newLink) {
  [state, link] = [newState, newLink];
  if (state?.presets) showPresets();
  for (const control of document.querySelectorAll(".control")) control.disabled = !(fresh && state.has_controls);
  if (!state) return;
  const unstored = state.has_store ? "" : "Nothing is stored, so notes last only as long as this run.";
  setText(byId("control-hint"), state.has_controls ? unstored : "View only. Set web.token to use the controls.");
}

function showPresets() {
  const choices = byId("presets");
  if (!choices.children.length) {
    for (const name of Object.keys(state.presets)) {
      const onclick = () => editLimits(state.presets[name]);
      choices.append(element("button", { className: "control", value: name, onclick }, capitalize(name)));
    }
  }
  for (const button of choices.children) {
    const inForce = Object.entries(state.presets[button.value]).every(([name, limit]) => state.limits[name] === limit);
    button.setAttribute("aria-pressed", inForce);
  }
}

// A preset only fills in the form, so that its limits are seen before they are set.
function editLimits(proposed) {
  for (const input of limitInputs) {
    [input.min, input.max] = state.settable[input.name];
    input.defaultValue = state.limits[input.name] ?? "";
    input.value = proposed[input.name] ?? "";
  }
  setText(byId("limits-refused"), "");
  byId("limits").showModal();
}

async function standBy() {
  try {
    await link.command("api/v1/standby");
    if (state.reading.pulse_bpm !== null) toast("A pulse is being measured. Standby begins when the finger leaves.");
  } catch (error) {
    toast(error.message);
  }
}

function toast(text) {
  setText(byId("toast"), text);
  byId("toast").hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (byId("toast").hidden = true), TOAST_MS);
}

byId("pause").addEventListener("click", () => {
  // With the second on show, the device can refuse to silence an alarm that began after it.
  link.command("api/v1/pause", {}, { seq: state.reading.seq }).catch((error) => toast(error.message));
});

// A slip of the thumb must not end the alarms. Not `confirm`, which would stop the page meanwhile.
for (const id of ["standby", "end-wearing"]) byId(id).addEventListener("click", () => byId("standby-question").showModal());
byId("standby-confirm").addEventListener("click", standBy);
for (const button of byId("standby-question").querySelectorAll("button")) {
  button.addEventListener("click", () => byId("standby-question").close());
}

byId("note-form").addEventListener("submit", async (event) => {
  event.preventDefault();
  try {
    await link.command("api/v1/note", { text: byId("note").value });
    byId("note").value = "";
  } catch (error) {
    toast(error.message);
  }
});

byId("edit-limits").addEventListener("click", () => editLimits(state.limits));
byId("limits-cancel").addEventListener("click", () => byId("limits").close());

byId("limits-form").addEventListener("submit", async (event) => {
  event.preventDefault();
  // Only what was edited is sent, so that a change made meanwhile at the device stands.
  const edited = limitInputs.filter((input) => input.value !== input.defaultValue);
  const body = Object.fromEntries(edited.map(({ name, value }) => [name, value === "" ? null : Number(value)]));
  try {
    if (edited.length) await link.command("api/v1/limits", body);
    byId("limits").close();
  } catch (error) {
    setText(byId("limits-refused"), error.message);
  }
});
