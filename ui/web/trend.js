// Trends, and the list of alarms, events and notes: the same for now and for a past recording.

import { clock, duration, element, setText, stroke, surface, write } from "./page.js";
import { followPointing } from "./pointing.js";

// Each scale takes in `least`, so that noise does not look like a change, and grows by `step`.
const LANES = [
  { vital: "spo2", name: "spo2", label: "SpO₂", share: 0.42, least: [88, 100], step: 10 },
  { vital: "pulse_bpm", name: "pulse", label: "Pulse", share: 0.32, least: [65, 85], step: 20 },
  { vital: "resp_bpm", name: "resp", label: "Breathing", share: 0.26, least: [5, 15], step: 10 },
];
const ALARM_KINDS = { alarm: "alarm", technical: "signal alarm" };
const TICKS_S = [15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400];
const [LEFT, MARKS, AXIS, LABEL] = [28, 14, 18, 24];

// The vessels' events come often in healthy people, so they are left out until they are asked for.
let vesselsShown = false;
const wanted = (mark) => vesselsShown || !mark.vessel;

export class Trend {
  constructor(canvas) {
    this.canvas = canvas;
    this.pointedS = null;
    followPointing(canvas, LEFT, (share) => {
      this.pointedS = share === null || !this.data ? null : this.data.end_s - 0.01 - (1 - share) * (this.spanS - 0.02);
      this.draw();
    });
    new ResizeObserver(() => this.draw()).observe(canvas);
    matchMedia("(prefers-color-scheme: light)").addEventListener("change", () => this.draw());
  }

  // `originMs` is the wall time of second 0.
  show(data, originMs, spanS, limits = {}) {
    Object.assign(this, { data, originMs, spanS, limits });
    this.draw();
  }

  draw() {
    const view = this.data && surface(this.canvas);
    if (!view) return;
    const { pen, width, height, colour } = view;
    const { data, spanS } = this;
    const x = (t) => width - ((data.end_s - t) / spanS) * (width - LEFT);
    const bottom = height - AXIS;
    const pointedS = this.pointedS > data.end_s - spanS && this.pointedS < data.end_s ? this.pointedS : null;

    this.drawTimes(view, x, pointedS);
    this.drawMarks(view, x);
    let top = 0;
    for (const lane of LANES) {
      const laneHeight = lane.share * (bottom - MARKS - 8);
      this.drawLane(view, lane, x, top + LABEL, top + laneHeight, pointedS);
      top += laneHeight;
    }
    if (pointedS !== null) stroke(pen, [[x(pointedS), LABEL], [x(pointedS), bottom]], colour("muted"));
    // The canvas's text is what a screen reader is given.
    const values = LANES.map((lane) => `${lane.label} ${this.valueAt(lane, pointedS)}`);
    setText(this.canvas, pointedS === null ? "" : `${clock(this.originMs + 1000 * pointedS)}: ${values.join(", ")}`);
  }

  drawTimes({ pen, width, height, colour }, x, pointedS) {
    if (pointedS !== null) {
      write(pen, clock(this.originMs + 1000 * pointedS), width, 10, colour("ink"), "right");
    }
    const tickS = TICKS_S.find((s) => (s / this.spanS) * (width - LEFT) > 64) ?? TICKS_S.at(-1);
    const localS = this.originMs / 1000 - 60 * new Date(this.originMs).getTimezoneOffset();
    for (let t = Math.floor((localS + this.data.end_s) / tickS) * tickS - localS; x(t) > LEFT; t -= tickS) {
      const text = clock(Math.round(this.originMs + 1000 * t), tickS < 60);
      if (x(t) < width - 24) write(pen, text, x(t), height - 6, colour("muted"), "center");
    }
  }

  drawMarks({ pen, width, height, colour }, x) {
    const top = height - AXIS - MARKS;
    pen.fillStyle = colour("page");
    pen.fillRect(LEFT, top, width - LEFT, MARKS);
    for (const kind of ["technical", "alarm", "event", "note"]) {
      pen.fillStyle = colour(kind);
      for (const mark of this.data.marks.filter((each) => each.kind === kind && wanted(each))) {
        const [from, to] = [Math.max(x(mark.start_s), LEFT), x(mark.start_s + mark.duration_s)];
        if (to < LEFT) continue;
        pen.beginPath();
        if (kind === "event") pen.arc(from, top + MARKS / 2, 3, 0, 2 * Math.PI);
        else if (kind === "note") [[-5, 0], [5, 0], [0, 10]].forEach(([dx, dy]) => pen.lineTo(from + dx, top + dy));
        else pen.rect(from, top, Math.max(to - from, 1.5), MARKS);
        pen.fill();
      }
    }
  }

  drawLane({ pen, width, colour }, lane, x, top, bottom, pointedS) {
    const { start_s, end_s, step_s, vitals } = this.data;
    const buckets = vitals[lane.vital];
    const values = [...lane.least, ...buckets.filter(Boolean).flat()];
    const low = lane.step * Math.floor(Math.min(...values) / lane.step);
    const high = lane.step * Math.ceil(Math.max(...values) / lane.step);
    const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
    const middle = (i) => x(Math.min(start_s + (i + 0.5) * step_s, end_s));
    const level = (value) => [[LEFT, y(value)], [width, y(value)]];

    for (const value of [low, (low + high) / 2, high]) {
      stroke(pen, level(value), colour("line"));
      write(pen, value, LEFT - 6, y(value), colour("muted"), "right");
    }
    pen.setLineDash([3, 5]);
    for (const limit of [this.limits[`${lane.name}_low`], this.limits[`${lane.name}_high`]]) {
      if (limit && limit >= low && limit <= high) stroke(pen, level(limit), colour("alarm"));
    }
    pen.setLineDash([]);

    pen.globalAlpha = 0.55;
    pen.fillStyle = colour(lane.name);
    const bucketWidth = x(step_s) - x(0);
    pen.beginPath();
    buckets.forEach((b, i) => b && pen.rect(middle(i) - bucketWidth / 2, y(b[2]), bucketWidth, y(b[0]) - y(b[2])));
    pen.fill();
    pen.globalAlpha = 1;
    stroke(pen, buckets.map((b, i) => b && [middle(i), y(b[1])]), colour(lane.name), step_s > 5 ? 1.2 : 1.8);

    write(pen, `${lane.label}  ${pointedS === null ? "" : this.valueAt(lane, pointedS)}`, LEFT, top - 9, colour(lane.name));
  }

  valueAt(lane, timeS) {
    const { start_s, step_s, vitals } = this.data;
    const bucket = vitals[lane.vital][Math.floor((timeS - start_s) / step_s)];
    if (!bucket) return "––";
    const [lowest, , highest] = bucket.map(Math.round);
    return lowest === highest ? `${lowest}` : `${lowest} to ${highest}`;
  }
}

export function showLog(list, data, originMs) {
  const rows = data.marks.filter(wanted).map((mark) =>
    element("li", { className: mark.kind },
      element("time", {}, clock(originMs + 1000 * mark.start_s)),
      element("i"),
      element("bdi", {}, mark.text),
      element("small", {}, mark.kind in ALARM_KINDS ? `${ALARM_KINDS[mark.kind]} · ${duration(mark.duration_s)}` : mark.kind),
    ),
  ).reverse();
  const hint = (text) => rows.push(element("li", { className: "hint" }, text));
  if (data.marks_left_out) hint(`And ${data.marks_left_out} earlier ones.`);
  if (!rows.length) hint("None in this time.");
  if (data.marks.some((mark) => mark.vessel)) {
    const onclick = () => {
      vesselsShown = !vesselsShown;
      showLog(list, data, originMs);
    };
    hint(element("button", { onclick }, `${vesselsShown ? "Hide" : "Show"} the blood vessels’ events`));
  }
  list.replaceChildren(...rows);
}
