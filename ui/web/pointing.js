// The one way to read a chart: by touch, by mouse or with the arrow keys.

const KEY_STEPS = { ArrowLeft: -0.01, ArrowRight: 0.01, PageUp: -0.1, PageDown: 0.1 };

// `onPoint` is given how far across the plot the reader points, from 0 to 1, or null. The plot
// begins `left` pixels into the canvas. What a finger points at stays until the next tap elsewhere.
export function followPointing(canvas, left, onPoint) {
  let share = null;
  const point = (wanted) => onPoint((share = wanted === null ? null : Math.min(Math.max(wanted, 0), 1)));
  for (const type of ["pointerdown", "pointermove"]) {
    canvas.addEventListener(type, ({ offsetX }) => point((offsetX - left) / (canvas.clientWidth - left)));
  }
  canvas.addEventListener("pointerleave", ({ pointerType }) => pointerType === "mouse" && point(null));
  document.addEventListener("click", ({ target }) => share !== null && target !== canvas && point(null));
  canvas.tabIndex = 0;
  canvas.addEventListener("keydown", (event) => {
    if (event.key === "Escape") point(null);
    if (!(event.key in KEY_STEPS)) return;
    event.preventDefault();
    point((share ?? 1) + KEY_STEPS[event.key]);
  });
}
