// Reading what was typed into a form, and offering choices in it.

import { element } from "./page.js";

export const UNNAMED = "Nobody named";

// By name: numbers as numbers, and null for an empty field.
export function typed(form) {
  const fields = [...form.elements].filter((field) => field.name);
  return Object.fromEntries(fields.map(({ name, type, value }) => [name, value === "" ? null : type === "number" ? +value : value]));
}

// `choices` are pairs of a value and its words. A list that is open stays open if they are the same.
export function offer(select, choices, chosen) {
  const key = JSON.stringify([choices, chosen]);
  if (select.dataset.offered === key) return;
  select.dataset.offered = key;
  select.replaceChildren(...choices.map(([value, words]) => element("option", { value, selected: value === chosen }, words)));
}

export function onSubmit(form, act) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    act(event.submitter ?? form.querySelector("button"), typed(form));
  });
}
