// A node's page: follows the device.

import { showControls } from "./controls.js";
import "./frame.js";
import { Link } from "./link.js";
import { byId, duration, request, setText } from "./page.js";
import { showPerson } from "./person.js";
import { drawScalogram, drawWaveform } from "./signal.js";
import { showQuiet, speaker } from "./sound.js";
import { Trend, showLog } from "./trend.js";
import { showVitals } from "./vitals.js";
import { showWalk } from "./walk.js";

const KEPT_S = 66;
const FRAME_MS = 30;

const trend = new Trend(byId("trend"));
const link = new Link({ path: () => `page/live?after=${seconds.at(-1)?.t ?? 0}`, take, show, detail, sounds });
let state = null; // the device's last answer
let seconds = [];
let chosenSpanS = null;
let spanS = 0;
let trendSeq = -Infinity;
let isAskingTrend = false;
let playS = 0;
let frameMs = 0;

function take(answer) {
  const restarted = state && state.recording !== answer.recording;
  state = answer;
  seconds = restarted ? [] : [...seconds, ...state.seconds].slice(-KEPT_S);
  if (restarted) trendSeq = -Infinity;
  setText(byId("node"), state.node);
  setText(byId("badge"), state.badge ?? "");
  byId("badge").hidden = !state.badge;
  showQuiet(!!state.quiet);
  drawScalogram(byId("scalogram"), seconds, state.scalogram);
  refreshTrend();
}

function show(fresh) {
  showVitals(state, fresh);
  showControls(state, fresh);
  showPerson(state, fresh);
  showWalk(state, fresh);
  document.title = [fresh ? state.alarms[0]?.text : "No live data", state?.node, "oxipi"].filter(Boolean).join(" · ");
}

function detail(ageS) {
  if (!state?.reading) return "Waiting for the first reading.";
  return `The last reading is ${duration(ageS)} old. Check the device.`;
}

// Losing the device must not make a high alarm sound milder, even a paused one.
function sounds() {
  const priority = state.alarms[0]?.priority;
  return state.quiet ? [null, null] : [state.sounding ? priority : null, priority === "high" ? "high" : "medium"];
}

// A long trend hardly moves in a second, so it is fetched only when it has, or has a new mark.
async function refreshTrend() {
  const reading = state?.reading;
  if (!reading || isAskingTrend) return;
  // Until a span is chosen, a young recording gets the one that it fills.
  const wantedS = chosenSpanS ?? (reading.seq <= 120 && !trend.data?.earlier ? 120 : 600);
  if (wantedS !== spanS) {
    [spanS, trendSeq] = [wantedS, -Infinity];
    for (const button of byId("spans").children) button.setAttribute("aria-pressed", +button.dataset.span === spanS);
  }
  if (reading.seq - trendSeq < Math.min(spanS / 600, 10) && state.marks_changed_s <= trendSeq) return;
  trendSeq = reading.seq;
  isAskingTrend = true;
  const data = await request(`page/trend?span_s=${spanS}`).catch(() => null);
  isAskingTrend = false;
  if ((chosenSpanS ?? spanS) !== spanS) return refreshTrend();
  if (!data || data.incomplete) trendSeq = -Infinity;
  if (!data) return;
  const originMs = Date.parse(reading.time) - 1000 * reading.seq;
  trend.show(data, originMs, spanS, state.limits);
  showLog(byId("log"), data, originMs);
}

function chooseSpan(newSpanS) {
  chosenSpanS = newSpanS;
  refreshTrend();
}

// The waveform arrives a second at a time, and is played out over the next second.
function animate(nowMs) {
  requestAnimationFrame(animate);
  if (nowMs - frameMs < FRAME_MS || !seconds.length) return;
  const newestS = seconds.at(-1).t;
  playS += (nowMs - frameMs) / 1000;
  frameMs = nowMs;
  const aheadS = playS - (newestS - 1.2 + link.ageS);
  playS = Math.min(playS - aheadS * (Math.abs(aheadS) > 2 ? 1 : 0.05), newestS);
  drawWaveform(byId("waveform"), seconds, playS);
}

for (const button of byId("spans").children) button.addEventListener("click", () => chooseSpan(+button.dataset.span));
// A page that is left stops sounding.
for (const link of document.querySelectorAll("nav a:not([aria-current])")) {
  link.addEventListener("click", () => (link.target = speaker.isOn ? "_blank" : ""));
}
document.querySelector(".scalogram").addEventListener("toggle", () => drawScalogram(byId("scalogram"), seconds, state?.scalogram));
requestAnimationFrame(animate);
showControls(null, false);
link.follow();
