// The page of `oxipi watch`: every node, in the order that the server gives.

import { ask, send, toast } from "./command.js";
import "./frame.js";
import { Link } from "./link.js";
import { byId, capitalize, duration, element, setText, showProblems } from "./page.js";

const PRIORITIES = ["high", "medium", "low"];
const VITALS = { spo2: "SpO₂", pulse: "Pulse", resp: "Breaths" };
// As long as the device's own pause.
const HUSH_MS = 120_000;
const NAMED_CALLS = 3;

let state = null; // the server's last answer
let told = []; // the calls that the banner tells of, which are all that Silence may silence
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
  const first = showCalls(state?.calls ?? [], fresh);
  setText(byId("summary"), fresh ? state.summary : "");
  showProblems(fresh ? state.problems : {});
  document.title = [fresh ? first?.text : "No live data", "oxipi watch"].filter(Boolean).join(" · ");
  showNodes(state?.nodes ?? [], fresh);
}

function showCalls(calls, fresh) {
  const sounding = calls.filter((call) => !isHushed(call));
  const named = (sounding.length ? sounding : calls).slice(0, NAMED_CALLS);
  const others = sounding.slice(NAMED_CALLS);
  // When the Wi-Fi fails, many nodes are lost for one reason. Any other alarm must be named first.
  const merelyLost = others.every((call) => call.lost && call.priority !== "high");
  const high = others.filter((call) => call.priority === "high").length;
  const silenced = calls.length - (sounding.length || named.length);
  told = merelyLost ? sounding : named;
  byId("alarm").hidden = !named.length;
  byId("alarm").className = `banner ${named[0]?.priority}`;
  byId("hush").hidden = !sounding.length || !fresh;
  const buttons = byId("calls").children;
  while (buttons.length > named.length) buttons[0].remove();
  named.forEach((call, i) => {
    const button = buttons[i] ?? byId("calls").appendChild(element("button"));
    setText(button, call.text);
    button.onclick = () => byId("nodes").children[state.nodes.findIndex((node) => node.id === call.node)]?.focus();
  });
  const details = [
    !fresh && "Last known",
    named.length && `${capitalize(named[0].priority)} priority`,
    !sounding.length && "Silenced",
    others.length && `${others.length} more ${merelyLost ? "lost" : "in alarm"}${high ? `, ${high} at high priority` : ""}`,
    silenced && `${silenced} more silenced`,
  ];
  setText(byId("alarm-detail"), details.filter(Boolean).join(" · "));
  return named[0];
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
  const tile = element("li", { tabIndex: -1 }, element("h2"), badge, ...vitals, ...lines, remove);
  remove.addEventListener("click", () => askToRemove(remove, state.nodes[[...tile.parentNode.children].indexOf(tile)]));
  return tile;
}

// Tiles change places, so the question names the node.
async function askToRemove(button, { id, name }) {
  if (!state.has_controls) return toast("This needs web.token. Without one, start oxipi watch again with --remove and the node's name.");
  const text = "Do this only if nobody is wearing it. It is guarded again as soon as it reports that somebody is.";
  if (await ask(`Remove ${name}?`, text, "Remove")) send(button, "page/remove", { id }, { done: `${name} is removed.` });
}

function detail(ageS) {
  if (!state?.seq) return "Waiting for oxipi watch.";
  return `The last news is ${duration(ageS)} old. Check oxipi watch.`;
}

const sounds = () => [loudest(), loudest() === "high" ? "high" : "medium"];
const flaw = () => (state.sees_all ? "" : "Broker trouble");
const link = new Link({ path: () => `page/nodes?after=${state?.seq ?? 0}`, take, show, detail, sounds, flaw });

byId("hush").addEventListener("click", () => {
  for (const call of told) hushedUntil.set(call.id, call.lost ? Infinity : performance.now() + HUSH_MS);
  link.sound();
  show(link.isFresh);
});
link.follow();
