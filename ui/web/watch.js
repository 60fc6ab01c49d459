// The page of `oxipi watch`: every node, in the order that the server gives.

import { Link } from "./link.js";
import { byId, capitalize, duration, element, setText, showProblems } from "./page.js";

const PRIORITIES = ["high", "medium", "low"];
const VITALS = { spo2: "SpO₂", pulse: "Pulse", resp: "Resp" };
// As long as the device's own pause.
const HUSH_MS = 120_000;

let state = null; // the server's last answer
const hushedUntil = new Map(); // by a call's id

// A call is a node, or the broker, that needs someone. Its id changes with each new trouble.
const isHushed = (call) => call.paused || hushedUntil.get(call.id) > performance.now();
const loudest = () => PRIORITIES.find((p) => state.calls.some((call) => call.priority === p && !isHushed(call))) ?? null;

function take(answer) {
  state = answer;
  const standing = new Set(state.calls.map((call) => call.id));
  for (const id of hushedUntil.keys()) if (!standing.has(id)) hushedUntil.delete(id);
}

function show(fresh) {
  const calls = fresh ? state.calls : [];
  const first = calls.find((call) => !isHushed(call)) ?? calls[0];
  byId("alarm").hidden = !first;
  byId("alarm").className = `banner ${first?.priority}`;
  byId("hush").hidden = calls.every(isHushed);
  setText(byId("alarm-text"), first?.text ?? "");
  const details = [
    first && `${capitalize(first.priority)} priority`,
    calls.length > 1 && `${calls.length - 1} more`,
    calls.every(isHushed) && "Silenced",
  ];
  setText(byId("alarm-detail"), details.filter(Boolean).join(" · "));
  setText(byId("summary"), fresh ? state.summary : "");
  showProblems(fresh ? state.problems : {});
  document.title = [fresh ? first?.text : "No live data", "oxipi watch"].filter(Boolean).join(" · ");
  showNodes(state?.nodes ?? [], fresh);
}

// Tiles stay where they are and only their text changes, which keeps hundreds of them cheap.
function showNodes(nodes, fresh) {
  const list = byId("nodes");
  while (list.children.length > nodes.length) list.lastChild.remove();
  list.append(...nodes.slice(list.children.length).map(newTile));
  [...list.children].forEach((tile, i) => {
    const node = nodes[i];
    const [name, badge, spo2, pulse, resp, words, cautions, remove] = tile.children;
    const className = `card node ${node.priority ?? ""} ${node.live ? "" : "away"}`;
    if (tile.className !== className) tile.className = className;
    setText(name, node.name);
    setText(badge, node.badge);
    [spo2, pulse, resp].forEach((vital, v) => setText(vital.firstChild, (fresh && node.vitals[v]?.toFixed(0)) || "––"));
    setText(words, fresh ? node.words : "No data");
    setText(cautions, fresh ? node.cautions : "");
    if (remove.hidden === (fresh && node.removable)) remove.hidden = !remove.hidden;
  });
}

function newTile() {
  const vitals = Object.entries(VITALS).map(([className, label]) =>
    element("p", { className }, element("b"), element("small", {}, label)),
  );
  const badge = element("span", { className: "badge" });
  const lines = ["words", "cautions"].map((className) => element("p", { className }));
  const remove = element("button", { hidden: true }, "Remove");
  const tile = element("li", {}, element("h2"), badge, ...vitals, ...lines, remove);
  remove.addEventListener("click", () => askToRemove(state.nodes[[...tile.parentNode.children].indexOf(tile)]));
  return tile;
}

// Tiles change places, so the question names the node.
function askToRemove({ id, name }) {
  setText(byId("removal-name"), name);
  const hint = "This needs web.token. Without one, start oxipi watch again with --remove and the node's name.";
  setText(byId("removal-refused"), state.has_controls ? "" : hint);
  byId("removal-confirm").disabled = !state.has_controls;
  byId("removal-confirm").onclick = () =>
    link.command("page/remove", { id }).then(
      () => byId("removal").close(),
      (error) => setText(byId("removal-refused"), error.message),
    );
  byId("removal").showModal();
}

function detail(ageS) {
  if (!state?.seq) return "Waiting for oxipi watch.";
  const alarm = state.calls.length ? ` It had an alarm: ${state.calls[0].text}.` : "";
  return `The last news is ${duration(ageS)} old.${alarm} Check oxipi watch.`;
}

const sounds = () => [loudest(), loudest() === "high" ? "high" : "medium"];
const flaw = () => (state.sees_all ? "" : "Broker trouble");
const link = new Link({ path: () => `page/nodes?after=${state?.seq ?? 0}`, take, show, detail, sounds, flaw });

byId("removal-cancel").addEventListener("click", () => byId("removal").close());

byId("hush").addEventListener("click", () => {
  for (const call of state.calls) hushedUntil.set(call.id, call.lost ? Infinity : performance.now() + HUSH_MS);
  link.sound();
  show(link.isFresh);
});
link.follow();
