// The numbers and the banners.

import { byId, capitalize, duration, setText, showProblems } from "./page.js";

const FIELDS = { spo2: "spo2", pulse: "pulse_bpm", resp: "resp_bpm", pi: "pi" };

// `state` is the last that arrived. Unless it is `fresh`, none of its numbers is shown.
export function showVitals(state, fresh) {
  const reading = fresh ? state.reading : null;
  for (const [id, field] of Object.entries(FIELDS)) {
    const value = reading?.[field] ?? null;
    const decimals = id !== "pi" ? 0 : value < 1 ? 2 : 1;
    setText(byId(id), value === null ? "––" : value.toFixed(decimals));
    byId(id).classList.toggle("withheld", value === null);
    byId(id).classList.toggle("doubtful", value !== null && reading.status !== "ok");
  }
  const breathless = !!(reading && state.breathless);
  byId("resp").classList.toggle("words", breathless);
  if (breathless) setText(byId("resp"), "No breathing seen");
  for (const tile of document.querySelectorAll("[data-vital]")) {
    const name = tile.dataset.vital;
    tile.classList.toggle("alarming", !!reading?.alarms.some((alarm) => alarm.startsWith(name)));
    if (reading) setText(tile.querySelector(".limits"), describeLimits(state.limits, name));
  }
  setText(byId("devices"), describeDevices(state, fresh));
  const quality = reading?.quality ?? 0;
  const bars = [...byId("quality").children];
  byId("quality").setAttribute("aria-valuenow", quality);
  bars.forEach((bar, i) => bar.classList.toggle("on", i < Math.round(quality * bars.length)));
  setText(byId("status"), reading ? state.status : "No data");
  byId("status").classList.toggle("reason", reading?.status !== "ok");

  // Losing the device does not end its alarm.
  showAlarm(state?.alarms ?? [], reading ? state.audio_paused_s : 0, fresh);
  if (!reading || state.quiet) byId("pause").hidden = true;
  setText(byId("limits-vitals"), `SpO₂ ${byId("spo2").textContent}, pulse ${byId("pulse").textContent}`);
  byId("standby").hidden = !(reading && state.alarms.length && reading.pulse_bpm === null);
  const cautions = reading ? state.cautions.map(capitalize) : [];
  byId("cautions").hidden = !cautions.length;
  setText(byId("cautions"), cautions.join(" · "));
  showProblems(reading ? state.problems : {});
}

function showAlarm([first, ...others], pausedS, fresh) {
  byId("alarm").hidden = !first && !pausedS;
  byId("alarm").className = `banner ${first?.priority ?? "quiet"}`;
  byId("pause").hidden = !first || pausedS > 0;
  const details = [
    !fresh && "Last known",
    first && `${capitalize(first.priority)} priority`,
    ...others.map((alarm) => alarm.text),
    pausedS && `Audio paused for ${duration(pausedS)}`,
  ];
  setText(byId("alarm-text"), first?.text ?? "");
  setText(byId("alarm-detail"), details.filter(Boolean).join(" · "));
}

function describeDevices(state, fresh) {
  const [device, reference] = [state?.reading?.device, state?.reference];
  const shown = (value) => (fresh && value?.toFixed(0)) || "––";
  const lines = [
    device && `Measured by ${device}`,
    reference && `Reference, ${reference.device}: SpO₂ ${shown(reference.spo2)}, pulse ${shown(reference.pulse_bpm)}`,
  ];
  return lines.filter(Boolean).join("\n");
}

function describeLimits(limits, name) {
  const [low, high] = [limits[`${name}_low`] ?? null, limits[`${name}_high`] ?? null];
  if (low === null) return high === null ? "Alarms off" : `Limit over ${high}`;
  return high === null ? `Limit ${low}` : `Limits ${low}–${high}`;
}
