// What the list of nights and one night share.

import { Unanswered, element, request, setText } from "./page.js";

// A small device takes a while to read a night.
export const PATIENCE = { timeoutMs: 120000 };
const [AGAIN_MS, IDLE_MS] = [2000, 10000];

let turn = 0;

// Asks until another view is opened: soon if `show` says that more is coming, else now and then.
// An answer like the last is not shown again, so that nothing moves under the thumb.
export async function keepAsking(path, hint, show, idleMs = IDLE_MS) {
  const mine = ++turn;
  let [shown, soon] = [null, false];
  while (mine === turn) {
    try {
      const answer = await request(path, PATIENCE);
      if (mine !== turn) return;
      const text = JSON.stringify(answer);
      if (text !== shown) soon = show(answer);
      shown = text;
    } catch (error) {
      if (mine === turn) setText(hint, error.message);
      [shown, soon] = [null, error instanceof Unanswered];
    }
    if (!soon && !idleMs) return;
    await new Promise((resolve) => setTimeout(resolve, soon ? AGAIN_MS : idleMs));
  }
}

export function showBadge(badge, text) {
  setText(badge, text || "");
  badge.hidden = !text;
}

export function showFigures(list, figures) {
  list.replaceChildren(
    ...figures.map(({ label, value, unit, detail }) =>
      element("div", {},
        element("dt", {}, label),
        element("dd", {}, element("b", {}, value), ` ${unit}`),
        element("dd", { className: "hint" }, detail ?? ""),
      ),
    ),
  );
}

// A canvas holds no drawing across a change of its size or colours.
export function redrawWhenNeeded(canvas, draw) {
  new ResizeObserver(draw).observe(canvas);
  matchMedia("(prefers-color-scheme: light)").addEventListener("change", draw);
}
