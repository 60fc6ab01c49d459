// The form for the alarm limits. What it shows is what is set, and it marks what that would change.

import { send } from "./command.js";
import { byId, capitalize, element, setText } from "./page.js";

const form = byId("limits");
const inputs = [...form.querySelectorAll("input")];
const limitOf = ({ value }) => (value === "" ? null : Number(value));

let state = null;

export function showLimits(newState) {
  state = newState;
  const choices = byId("presets");
  if (!choices.children.length) {
    for (const name of Object.keys(state.presets)) {
      const label = name === "copd" ? "COPD" : capitalize(name);
      choices.append(element("button", { className: "control", value: name, onclick: () => edit(state.presets[name]) }, label));
    }
  }
  for (const button of choices.children) {
    const inForce = Object.entries(state.presets[button.value]).every(([name, limit]) => state.limits[name] === limit);
    button.setAttribute("aria-pressed", inForce);
  }
  markChanges();
}

function markChanges() {
  for (const input of inputs) {
    const inForce = state.limits[input.name] ?? null;
    const differs = limitOf(input) !== inForce;
    input.classList.toggle("changed", differs);
    setText(input.nextElementSibling, differs ? `now ${inForce ?? "off"}` : "");
  }
}

// A preset only fills in the form, so that its limits are seen before they are set.
function edit(proposed) {
  for (const input of inputs) {
    [input.min, input.max] = state.settable[input.name];
    input.value = proposed[input.name] ?? "";
  }
  setText(byId("limits-refused"), "");
  markChanges();
  form.hidden = false;
  form.scrollIntoView({ block: "nearest" });
}

function close() {
  form.hidden = true;
  byId("edit-limits").focus({ preventScroll: true });
}

byId("edit-limits").addEventListener("click", () => edit(state.limits));
byId("limits-cancel").addEventListener("click", close);
form.addEventListener("input", markChanges);
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const body = Object.fromEntries(inputs.map((input) => [input.name, limitOf(input)]));
  if (await send(byId("limits-set"), "api/v1/limits", body, { done: "The limits are set." })) close();
});
