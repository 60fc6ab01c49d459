// A field study, run from a phone. The device keeps everything, so a reload loses nothing.

import { download, send, toast } from "./command.js";
import { onSubmit } from "./forms.js";
import "./frame.js";
import { byId, duration, element, request, setText, showProblems } from "./page.js";

// The Monk Skin Tone Scale, by Ellis Monk and Google, CC BY 4.0.
const TONES = ["f6ede4", "f3e7db", "f7ead0", "eadaba", "d7bd96", "a07e56", "825c43", "604134", "3a312a", "292420"];
const SOURCES = { live: "reference over Bluetooth", typed: "reference typed in", file: "reference from a file", "": "no reference yet" };
const [STALE_S, STEADY_S, STEADY_POINTS, SLOW_MS] = [3, 10, 2, 120_000];
const [start, pair, create, exclude] = ["start", "pair", "create", "exclude"].map(byId);

let study = null;
let live = null; // the device's last answer, while it is fresh
let recent = [];
let staleTimer;
let visitNumber = 0; // of the one being excluded, or given a file

async function load(name = decodeURIComponent(location.hash.slice(1))) {
  try {
    show(await request(`page/study?${new URLSearchParams({ name })}`, { timeoutMs: SLOW_MS }));
  } catch (error) {
    setText(byId("hint"), error.message);
  }
}

async function obey(button, command, done = "") {
  const answer = await send(button, "page/study", { study: study?.name, ...command }, { done });
  if (answer) show(answer);
  return answer;
}

function show(answer) {
  const changed = answer.study?.name !== study?.name;
  study = answer.study;
  setText(byId("hint"), answer.has_controls ? "" : "A study needs the page's token. Run oxipi setup to get one.");
  byId("studies").hidden = false;
  if (changed || !study) byId("new").open = !study;
  for (const part of document.querySelectorAll(".chosen")) part.hidden = !study;
  byId("visit").hidden = !study?.running;
  start.hidden = !study || !!study.running;
  if (!study) return;
  history.replaceState(null, "", `#${encodeURIComponent(study.name)}`);
  setText(byId("node"), study.name);
  offer(byId("which"), answer.names, study.name);
  offer(byId("reasons"), answer.reasons);
  byId("lacks").replaceChildren(...(study.lacks.length ? study.lacks : ["Nothing. More people will narrow the intervals."]).map((text) => element("li", {}, text)));
  byId("visits").replaceChildren(...study.visits.map(visitRow).reverse());
  if (study.running) showRunning(study.visits.at(-1));
  else if (changed || !start.code.value) suggest();
  showLive();
}

function offer(list, values, chosen) {
  list.replaceChildren(...values.map((value) => new Option(value, value, false, value === chosen)));
}

const button = (text, onclick) => element("button", { onclick: ({ target }) => onclick(target) }, text);

function visitRow(visit, index) {
  const number = index + 1;
  const state = visit.excluded ? `excluded: ${visit.excluded}` : SOURCES[study.references[index]];
  const text = element("p", {}, element("b", {}, `${number}. ${visit.code}, ${visit.probe}`), ` ${state}`);
  if (study.running && number === study.visits.length) return element("li", {}, text, "recording");
  const actions = [
    button("Repeat", () => (study.running ? toast("Finish the running visit first.") : (fill(visit.code, visit.probe), start.code.focus()))),
    visit.excluded
      ? button("Include", (pressed) => obey(pressed, { do: "exclude", visit: number, reason: null }))
      : button("Exclude", () => {
          visitNumber = number;
          setText(byId("exclude-title"), `Exclude visit ${number}`);
          exclude.reset();
          byId("excluding").showModal();
        }),
    button("Add file", () => ((visitNumber = number), byId("file").click())),
  ];
  for (const action of actions) action.setAttribute("aria-label", `${action.textContent}, visit ${number}`);
  return element("li", {}, text, element("div", { className: "actions" }, ...actions));
}

function showRunning(visit) {
  setText(byId("visit-title"), `Recording ${visit.code} with ${visit.probe}`);
  const rows = Object.entries(visit.typed).map(([seq, [spo2, pulse]]) =>
    element("li", {}, `At ${duration(seq - study.running.first + 1)}: ${spo2} %${pulse ? `, pulse ${pulse}` : ""}`,
      button("Remove", (pressed) => obey(pressed, { do: "type", seq: +seq }))));
  byId("typed").replaceChildren(...rows.reverse());
}

// The last volunteer again if a probe is left, or else the next code.
function suggest() {
  const last = study.visits.at(-1)?.code;
  const left = last && study.probes.find((probe) => !study.visits.some((visit) => visit.code === last && visit.probe === probe));
  const highest = Math.max(0, ...Object.keys(study.volunteers).map((code) => +code.match(/\d+/)));
  fill(left ? last : `V${String(highest + 1).padStart(2, "0")}`, left);
}

function fill(code, probe) {
  const known = study.volunteers[code];
  start.code.value = code;
  offer(start.probe, study.probes, probe);
  for (const tone of start.monk) tone.checked = +tone.value === known?.monk;
  const fields = study.groups.map((group, index) => {
    const input = element("input", { maxLength: 40, autocomplete: "off", value: known?.groups[group] ?? "" });
    const earlier = element("datalist", { id: `group-${index}` });
    offer(earlier, [...new Set(Object.values(study.volunteers).flatMap((each) => each.groups[group] ?? []))]);
    input.setAttribute("list", earlier.id);
    return element("label", {}, group, input, earlier);
  });
  byId("groups").replaceChildren(...fields);
}

function steadiness() {
  if (!live) return "No live data. Check the device.";
  if (live.reading.status !== "ok") return `Not steady: ${live.status}.`;
  if (live.reference?.spo2 === null) return "The reference has no reading.";
  const spread = (values) => (values.includes(null) ? Infinity : Math.max(...values) - Math.min(...values));
  const steady = recent[0].reading.seq <= live.reading.seq - STEADY_S
    && spread(recent.map(({ reading }) => (reading.status === "ok" ? reading.spo2 : null))) <= STEADY_POINTS
    && spread(recent.map(({ reference }) => (reference ? reference.spo2 : 0))) <= STEADY_POINTS;
  return steady ? "" : "Not steady yet. Keep still, and wait.";
}

function showLive() {
  for (const [row, values] of [["own", live?.reading], ["their", live?.reference]]) {
    for (const vital of ["spo2", "pulse_bpm"]) setText(byId(`${row}-${vital}`), values?.[vital]?.toFixed(0) ?? "––");
  }
  const flaw = steadiness();
  setText(byId("steady"), flaw || "Steady enough for a pair.");
  byId("steady").className = flaw ? "" : "yes";
  if (!live) return;
  byId("reference").hidden = !live.reference;
  pair.hidden = live.reference?.spo2 != null;
  setText(byId("visit-hint"), pair.hidden ? "Every second is paired with the reference." : "Or add the reference's file after the visit.");
  if (study?.running) setText(byId("visit-time"), duration(Math.max(live.reading.seq - study.running.first + 1, 0)));
}

async function follow() {
  for (let last = null; ; ) {
    const askedMs = performance.now();
    const answer = await request(`page/live?after=${last?.reading?.seq ?? 0}`).catch(() => null);
    const leftS = answer?.reading ? STALE_S - answer.age_s - ((performance.now() - askedMs) / 1000 - answer.waited_s) : 0;
    live = leftS > 0 ? answer : null;
    clearTimeout(staleTimer);
    staleTimer = setTimeout(() => ((live = null), showLive()), 1000 * leftS);
    if (live) {
      // A restart ends a visit, and so does its time running out.
      if (last && (last.recording !== live.recording || live.reading.seq === study?.running?.last)) load();
      const kept = recent.filter(({ recording }) => recording === live.recording);
      recent = [...kept.slice(Math.max(kept.findLastIndex(({ reading }) => reading.seq <= live.reading.seq - STEADY_S), 0)), live];
      last = live;
      showProblems(live.problems);
      setText(byId("badge"), live.badge ?? "");
      byId("badge").hidden = !live.badge;
      byId("alarm").hidden = !live.alarms.length;
      byId("alarm").className = `banner ${live.alarms[0]?.priority}`;
      setText(byId("alarm-text"), live.alarms[0]?.text ?? "");
    }
    showLive();
    await new Promise((resolve) => setTimeout(resolve, live ? 100 : 1000));
  }
}


onSubmit(create, async (pressed) => {
  const [probes, groups] = [create.probes, create.groups].map((field) => field.value.split(","));
  if (await obey(pressed, { do: "create", study: create.study.value, probes, groups })) {
    create.reset();
    suggest();
    start.code.focus();
  }
});
onSubmit(start, async (pressed) => {
  const groups = Object.fromEntries([...byId("groups").querySelectorAll("input")].map((input, index) => [study.groups[index], input.value]));
  if (await obey(pressed, { do: "start", code: start.code.value, monk: +start.monk.value, groups, probe: start.probe.value })) {
    start.code.value = "";
    byId(pair.hidden ? "finish" : "pair").focus();
  }
});
// The pair is of the second that is on show, however long the command takes.
onSubmit(pair, async (pressed) => {
  if (!live) return setText(pair.querySelector(".refused"), "There is no live data to pair this with.");
  const command = { do: "type", seq: live.reading.seq, spo2: +pair.spo2.value, pulse_bpm: +pair.pulse.value || null };
  if (await obey(pressed, command, "The pair is saved.")) pair.reset();
});
onSubmit(exclude, async (pressed) => {
  if (await obey(pressed, { do: "exclude", visit: visitNumber, reason: exclude.reason.value })) byId("excluding").close();
});
byId("keep").onclick = () => byId("excluding").close();
byId("finish").onclick = async ({ target }) => {
  if (!(await obey(target, { do: "finish" }, "The visit is saved."))) return;
  start.code.focus();
  // So that a volunteer who is well can take the probe off without an alarm.
  if (live?.reading.pulse_bpm && !live.alarms.length) send(target, "api/v1/standby");
};
byId("which").onchange = ({ target }) => load(target.value);
start.code.onchange = () => {
  const code = start.code.value.trim().toUpperCase();
  if (code in study.volunteers) fill(code, start.probe.value);
};
byId("file").onchange = async ({ target }) => {
  const query = new URLSearchParams({ name: study.name, visit: visitNumber, file: target.files[0].name });
  toast("Reading the file…");
  await request(`page/study/reference?${query}`, { body: target.files[0], timeoutMs: SLOW_MS }).then(
    () => (toast("The reference is added."), load()),
    (error) => toast(error.message),
  );
  target.value = "";
};
for (const pressed of byId("downloads").children) {
  pressed.onclick = () => download(pressed, `page/study/${pressed.dataset.file}?${new URLSearchParams({ name: study.name })}`, `study-${pressed.dataset.file}`);
}
TONES.forEach((tone, index) => {
  const label = element("label", {}, element("input", { type: "radio", name: "monk", value: index + 1, required: true }), `${index + 1}`);
  label.style.background = `#${tone}`;
  byId("tones").append(label);
});
load();
follow();
