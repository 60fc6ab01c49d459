// One night, walk or check: its figures, its notes, what can be changed, and its downloads.

import { ask, clearSent, download, send } from "./command.js";
import { onSubmit } from "./forms.js";
import { keepAsking, showBadge, showFigures } from "./nights-common.js";
import { Zoom } from "./nights-zoom.js";
import { byId, clock, element, setText } from "./page.js";
import { showLog } from "./trend.js";

const SLOW = { timeoutMs: 30000 };

const zoom = new Zoom(showChosenTime);
let session = null;

const address = () => `page/nights/${session.id}`;

export function showSession(id) {
  session = null;
  zoom.clear();
  byId("one").className = "";
  byId("badge").hidden = byId("meanings").hidden = true;
  for (const name of ["title", "when", "caution", "result", "figures"]) setText(byId(name), "");
  byId("note-form").reset();
  setText(byId("title"), "Reading…");
  scrollTo(0, 0);
  load(id);
}

function load(id) {
  keepAsking(`page/nights/${id}`, byId("one-hint"), show, 0);
}

function show(found) {
  const isNew = !session;
  session = found;
  const { kind, due, problem, whole, headlines = [], methods = {} } = found;
  // Charts show the device's time, as its reports do, wherever the phone is.
  if (whole) found.origin_ms += 1000 * (found.utc_offset_s + 60 * new Date(found.origin_ms).getTimezoneOffset());
  document.body.classList.toggle("view-only", !found.has_controls);
  byId("one").className = `ready ${kind} ${whole ? "has-chart" : ""}`;
  setText(byId("title"), `${found.title}, ${found.day}`);
  setText(byId("when"), [found.times, found.person ?? found.node].filter(Boolean).join(" · "));
  showBadge(byId("badge"), found.badge);
  setText(byId("one-hint"), problem || (due ? `Counting dips: ${10 * due} min of the night to go.` : found.remarks));
  setText(byId("caution"), found.caution ? `Caution: ${found.caution}.` : "");
  setText(byId("result"), headlines.length && kind !== "walk" ? "" : found.result);
  showFigures(byId("figures"), headlines);
  byId("meanings").hidden = !Object.keys(methods).length;
  byId("methods").replaceChildren(...Object.entries(methods).flatMap(([name, text]) => [element("dt", {}, name), element("dd", {}, text)]));
  byId("join").hidden = byId("split").hidden = !whole || kind === "walk";
  byId("join").disabled = !found.earlier.length;
  if (isNew) fillForms();
  if (whole) {
    setText(byId("command"), found.command);
    showMarks();
    zoom.show(found, address());
  }
  return due > 0 && !problem;
}

function fillForms() {
  for (const field of byId("details").querySelectorAll("input")) field.value = session[field.name] ?? "";
  byId("details").elements.tags.value = session.tags.join(", ");
  byId("give").elements.person.value = session.person ?? "";
  byId("names").replaceChildren(...session.people.map((value) => element("option", { value })));
}

function showMarks() {
  const marks = session.whole.marks.filter((mark) => mark.kind !== "note");
  showLog(byId("log"), { ...session.whole, marks }, session.origin_ms);
  marks.reverse().forEach((mark, i) => {
    const row = Object.assign(byId("log").children[i], { tabIndex: 0 });
    const visit = () => {
      zoom.visit(mark.start_s, 600);
      byId("spans").scrollIntoView({ block: "center" });
    };
    row.addEventListener("click", visit);
    row.addEventListener("keydown", (event) => event.key === "Enter" && visit());
  });
  // Drawn again only when they change, so that a note being edited is left alone.
  const key = JSON.stringify([session.id, session.notes]);
  if (byId("notes").dataset.shown !== key) byId("notes").replaceChildren(...session.notes.map(noteRow));
  byId("notes").dataset.shown = key;
}

function noteRow({ id, text, time_s }) {
  const at = clock(session.origin_ms + 1000 * time_s - Date.parse(session.start), false);
  const field = element("input", { name: "text", value: text, required: true, maxLength: 500, ariaLabel: `The note at ${at}`, readOnly: !session.has_controls });
  const remove = element("button", { type: "button", className: "edits", onclick: () => change(remove, "note", { note: id }, ["Delete this note?", text]) }, "Delete");
  const form = element("form", {}, field, element("small", {}, at), element("button", { className: "edits" }, "Save"), remove);
  onSubmit(form, (button, { text }) => change(button, "note", { note: id, text }));
  return element("li", {}, form);
}

function showChosenTime(chosenS) {
  const at = chosenS !== null && clock(session.origin_ms + 1000 * chosenS, false);
  byId("note").placeholder = at ? `A note at ${at}` : "A note";
  setText(byId("split"), at ? `Split at ${at}` : "To split, tap the chart");
  byId("split").disabled = !at;
}

// `question` has the title and text of what is asked first.
async function change(button, action, body, question) {
  const { id } = session;
  if (question && !(await ask(...question, question[0].split(" ")[0]))) return;
  const made = await send(button, `page/history/${action}`, { id, ...body }, { done: "Done.", ...SLOW });
  if (!made || session?.id !== id) return;
  if (action === "delete") location.replace("#");
  else if (made.id && made.id !== id && action !== "split") location.replace(`#${made.id}`);
  else load(id);
}

onSubmit(byId("note-form"), async (button) => {
  const [{ id }, text] = [session, byId("note").value];
  if (!(await send(button, `${address()}/note`, { text, at_s: Math.round(zoom.chosenS ?? 0) }, SLOW)) || session?.id !== id) return;
  clearSent(byId("note"), text);
  load(id);
});
onSubmit(byId("details"), (button, { tags, ...details }) => {
  change(button, "describe", { details, tags: (tags ?? "").split(",").filter((tag) => tag.trim()) });
});
onSubmit(byId("give"), (button, { person }) => change(button, "give", { person: person ?? "" }));
byId("split").addEventListener("click", () => change(byId("split"), "split", { at_s: Math.round(zoom.chosenS) }));
byId("join").addEventListener("click", () => change(byId("join"), "join", { other: session.earlier[0] }, ["Join it with the one before?", "You can split them again."]));
byId("delete").addEventListener("click", () => change(byId("delete"), "delete", {}, ["Delete this for good?", "Its readings and notes go too."]));
for (const button of byId("downloads").children) {
  const { file } = button.dataset;
  button.addEventListener("click", () => download(button, `${address()}/download/${file}`, `oxipi-${session.date ?? session.id}-${file}`));
}
