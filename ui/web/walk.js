// The six-minute walk test. The device keeps its plan, and the seconds of signal tell the phase.

import { ask, send } from "./command.js";
import { onSubmit } from "./forms.js";
import { byId, request, setText } from "./page.js";
import { speaker } from "./sound.js";
import { CHECK } from "./tones.js";

const ASK_EVERY_S = 10; // another phone may have begun one
const WORDS = {
  rest: "Sit still. The walk begins when this runs out.",
  walk: "Walk as far as you can. Slow down or rest if you need to.",
  recovery: "Stop and sit down. Keep the probe on.",
  over: "The walk is over and saved. Add what you know.",
};

let walk = {};
let [phase, askedAt] = [null, ""];

export function showWalk(state, fresh) {
  if (!state?.reading) return;
  const now = `${state.recording} ${Math.floor(state.reading.seq / ASK_EVERY_S)}`;
  if (state.has_store && fresh && askedAt !== now) {
    askedAt = now;
    request("page/walk").then((found) => (walk = found), () => {});
  }
  byId("walk-offer").hidden = !state.has_store || !!walk.session || !!state.check;
  byId("walk").hidden = !walk.session;
  const [before, ends] = [phase, { rest: walk.rest_s, walk: walk.rest_s + walk.walk_s, recovery: walk.rest_s + walk.walk_s + walk.recovery_s }];
  const doneS = state.reading.seq - walk.first_seq + 1;
  phase = walk.session ? (Object.keys(ends).find((name) => doneS < ends[name]) ?? "over") : null;
  if (!phase) return;
  const leftS = ends[phase] - doneS;
  setText(byId("walk-words"), WORDS[phase]);
  setText(byId("walk-time"), phase === "over" ? "" : `${Math.floor(leftS / 60)}:${String(leftS % 60).padStart(2, "0")}`);
  Object.assign(byId("walk-progress"), { hidden: phase === "over", value: doneS / ends.recovery });
  byId("walk-stop").hidden = phase !== "walk";
  byId("walk-cancel").hidden = phase === "walk" || phase === "over";
  byId("walk-form").hidden = phase !== "over";
  if (before && before !== phase && speaker.isOn) speaker.test(CHECK[0]);
}

async function step(button, name) {
  const found = await send(button, `page/walk/${name}`);
  walk = found ?? walk;
  return found;
}

byId("walk-start").addEventListener("click", async () => (await step(byId("walk-start"), "start")) && scrollTo(0, 0));
byId("walk-stop").addEventListener("click", async () => {
  if (await ask("Stop walking?", "The test goes on with the recovery, and says how long you walked.", "Stop walking")) step(byId("walk-stop"), "stop");
});
byId("walk-cancel").addEventListener("click", () => step(byId("walk-cancel"), "close"));
onSubmit(byId("walk-form"), async (button, details) => {
  const id = `s${walk.session}`;
  if (!(await send(button, "page/history/describe", { id, details })) || !(await step(button, "close"))) return;
  byId("walk-form").reset();
  // A page that is left stops sounding.
  open(`history.html#${id}`, speaker.isOn ? "_blank" : "_self");
});
