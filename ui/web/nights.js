// A person's nights, or their checks and walks, and the switch between the list and one session.

import { ask, download, send } from "./command.js";
import { UNNAMED, offer, onSubmit, typed } from "./forms.js";
import "./frame.js";
import { Calendar } from "./nights-calendar.js";
import { PATIENCE, keepAsking, showBadge } from "./nights-common.js";
import { showSession } from "./nights-night.js";
import { byId, element, request, setText } from "./page.js";

const ALARM_POLL_MS = 2000;
const NO_SECONDS = 99999999999; // so far ahead that the answer has no waveform
const [MORE, UPLOAD_MS] = [60, 1800_000];
const ofChecks = location.pathname.endsWith("history.html");
const EMPTY = ofChecks ? "There are no checks or walks yet. They begin on the live page." : "There are no nights yet. A wearing of under 10 minutes is a check, under History.";

// The person and the comparison are kept in the address.
const chosen = new URLSearchParams(location.search);
let [person, count, lastAlarm] = ["", MORE, null];

const calendar = new Calendar(byId("calendar"), (id, day) => {
  Object.assign(byId("open-pointed"), { disabled: !id, textContent: id ? `Open ${day}` : "Tap a night in the chart", onclick: () => (location.hash = id) });
});

function showAll() {
  keepAsking(`page/nights?${chosen}&count=${count}${ofChecks ? "&checks" : ""}`, byId("all-hint"), (found) => {
    const { rows, searching, uncounted, problem } = found;
    let hint = rows.length ? "" : EMPTY;
    if (searching) hint = "Looking through the store…";
    if (uncounted) hint = problem || `Counting dips: ${uncounted} night${uncounted === 1 ? "" : "s"} to go, the newest first.`;
    setText(byId("all-hint"), hint);
    if (searching) return true;
    person = found.person;
    document.body.classList.toggle("view-only", !found.has_controls);
    byId("whose").hidden = !found.people.length;
    offer(byId("person"), ["", ...found.people].map((name) => [name, name || UNNAMED]), person);
    byId("listed").hidden = !rows.length;
    byId("more").hidden = !found.more;
    byId("list").replaceChildren(...rows.map((row) => element("li", {}, element("a", { href: `#${row.id}` }, ...describe(row, row.kind !== "night" && row.title)))));
    if (!ofChecks) showNights(found);
    return uncounted > 0 && !problem;
  });
}

function describe(row, title) {
  return [
    element("b", {}, title ? `${title}, ${row.day} ` : `${row.day} `),
    element("small", {}, `${row.times} `),
    row.badge ? element("span", { className: "badge" }, row.badge) : "",
    element("p", {}, row.result || "…"),
    element("p", { className: "hint" }, element("bdi", {}, row.remarks)),
  ];
}

function showNights({ last, lanes, trend, trend_badge, tags, groups }) {
  byId("last").hidden = !last?.id;
  byId("last").href = `#${last?.id}`;
  if (last?.id) byId("last").replaceChildren(...describe(last, last.kind === "nap" ? "Last nap" : "Last night"));
  byId("from-night-to-night").hidden = trend.length < 2;
  showBadge(byId("calendar-badge"), trend.length && trend_badge);
  calendar.show(lanes, trend);
  offer(byId("compare").elements.tag, ["", ...tags].map((tag) => [tag, tag || "None"]), chosen.get("tag"));
  byId("groups").hidden = !groups;
  const cell = (text, column, row) => element(text && !(row && column) ? "th" : "td", {}, text);
  byId("groups").replaceChildren(...(groups?.rows ?? []).map((cells, row) => element("tr", {}, ...cells.map((text, column) => cell(text, column, row)))));
  setText(byId("groups-hint"), groups?.hint ?? "");
}

function choose(changes) {
  for (const [name, value] of Object.entries(changes)) value === null ? chosen.delete(name) : chosen.set(name, value);
  history.replaceState(null, "", `?${chosen}`);
  byId("compare").elements.split.value = chosen.get("split") ?? "";
  showAll();
}

function chooseRange(days) {
  for (const button of byId("ranges").children) button.setAttribute("aria-pressed", +button.dataset.days === days);
  calendar.setRange(days);
}

// Not sent as a command, since a file is too large to hold. Importing it twice adds nothing.
async function upload({ target: input }) {
  const [files, whose] = [[...input.files], person];
  for (const file of files) {
    const line = element("li", {}, `${file.name}: importing…`);
    byId("uploaded").append(line);
    const path = `page/history/import?${new URLSearchParams({ name: file.name, person: whose })}`;
    await request(path, { body: file, timeoutMs: UPLOAD_MS }).then(
      ({ said }) => setText(line, said),
      ({ message }) => Object.assign(line, { className: "refused", textContent: message.includes(file.name) ? message : `${file.name}: ${message}` }),
    );
  }
  input.value = "";
  if (!location.hash) showAll();
}

// Somebody who is reading about last night must still see what is wrong now. Not knowing is no relief.
async function watchAlarms() {
  const state = await request(`page/live?after=${NO_SECONDS}`).catch(() => null);
  const lost = !state || state.age_s > 5;
  if (state) setText(byId("node"), state.node);
  if (state?.alarms) lastAlarm = state.alarms[0];
  byId("alarm").hidden = !(lastAlarm || lost || state.check);
  byId("alarm").className = `banner ${lastAlarm?.priority ?? (lost ? "medium" : "quiet")}`;
  setText(byId("alarm-text"), lastAlarm?.text ?? (lost ? "No live data" : state.check ? "Spot checks: alarms are off" : ""));
  setText(byId("alarm-detail"), lastAlarm && lost ? "When last heard from. No live data now. Check the person." : "Open the live page.");
  setTimeout(watchAlarms, ALARM_POLL_MS);
}

function route() {
  const [id] = location.hash.slice(1).split("/");
  byId("all").hidden = !!id;
  byId("one").hidden = !id;
  if (id) showSession(id);
  else showAll();
}

byId("person").addEventListener("change", ({ target }) => choose({ person: target.value, tag: null }));
byId("compare").addEventListener("change", ({ target }) => choose({ split: null, tag: null, [target.name]: target.value || null }));
byId("more").addEventListener("click", () => ((count += 5 * MORE), showAll()));
byId("upload").addEventListener("change", upload);
byId("export").addEventListener("click", () => download(byId("export"), `page/history/data.zip?${new URLSearchParams({ person })}`, "oxipi-data.zip"));
byId("forget").addEventListener("click", async () => {
  const name = person;
  if (!(await ask(`Delete all of ${name || "the unnamed person"}?`, "Every check, walk, night and note goes for good.", "Delete for good"))) return;
  if (await send(byId("forget"), "page/history/forget", { person: name }, { done: "Deleted.", ...PATIENCE })) choose({ person: null });
});
onSubmit(byId("sheet"), (button, days) => {
  const given = Object.entries({ ...days, ...typed(byId("compare")) }).filter(([, value]) => value);
  download(button, `page/history/${button.value}?${new URLSearchParams([...given, ["person", person]])}`, `oxipi-${button.value}`);
});
onSubmit(byId("typed"), async (button, { spo2, pulse_bpm, at, ...details }) => {
  // To the minute, so that a repeat is the same command.
  const at_s = 60 * Math.floor((at ? Date.parse(at) : Date.now()) / 60000);
  if (!(await send(button, "page/history/check", { person, at_s, vitals: { spo2, pulse_bpm }, details }, { done: "Saved under History." }))) return;
  byId("typed").reset();
  showAll();
});
for (const button of byId("ranges").children) button.addEventListener("click", () => chooseRange(+button.dataset.days));
addEventListener("hashchange", route);

document.title = `${ofChecks ? "History" : "Nights"} · oxipi`;
setText(byId("list-title"), ofChecks ? "Checks and walks" : "Nights");
byId("compare").elements.split.value = chosen.get("split") ?? "";
chooseRange(31);
route();
watchAlarms();
