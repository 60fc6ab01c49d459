// A night's chart, from the whole of it down to the pulse wave.

import { PATIENCE, redrawWhenNeeded } from "./nights-common.js";
import { byId, request, setText, stroke, surface, write } from "./page.js";
import { Trend } from "./trend.js";

const LEFT = 28; // as in the trend
const SHORTEST_S = 6;
const DRAG_PX = 8;
const [MOVEMENT_PX, LEAST_MOVEMENT] = [28, 100]; // a still night's noise stays low

// The trend, over the dips and the chosen time.
class NightTrend extends Trend {
  drawMarks(view, x) {
    const { pen, width, height, colour } = view;
    const band = (fromS, toS, bottom) => {
      const [from, to] = [Math.max(x(fromS), LEFT), Math.min(x(toS), width)];
      if (to > from) pen.fillRect(from, 24, to - from, bottom - 24);
    };
    pen.fillStyle = colour("spo2");
    pen.globalAlpha = 0.16;
    for (const dip of this.dips) band(...dip, 0.42 * (height - 40));
    if (this.dragged) band(...this.dragged, height - 18);
    if (this.data.movement) this.drawMovement(view, x, 0.42 * (height - 40));
    pen.globalAlpha = 1;
    super.drawMarks(view, x);
    if (this.chosenS !== null && x(this.chosenS) >= LEFT) stroke(pen, [[x(this.chosenS), 24], [x(this.chosenS), height - 18]], colour("event"));
  }

  // Bars at the foot of the SpO2 lane. A root lets small ones show.
  drawMovement({ pen, width, colour }, x, bottom) {
    const { start_s, step_s, movement } = this.data;
    pen.globalAlpha = 0.6;
    pen.fillStyle = colour("muted");
    pen.beginPath();
    movement.forEach((bucket, i) => {
      const share = bucket ? Math.sqrt(bucket[2] / this.mostMovement) : 0;
      pen.rect(x(start_s + i * step_s), bottom, Math.max(x(step_s) - x(0), 1), -MOVEMENT_PX * share);
    });
    pen.fill();
    pen.globalAlpha = 1;
    write(pen, "Movement", width, bottom + 10, colour("muted"), "right");
  }
}

export class Zoom {
  // `onChoose` is told the second that was last pointed out, or null.
  constructor(onChoose) {
    this.onChoose = onChoose;
    this.trend = new NightTrend(byId("stretch"));
    byId("stretch").addEventListener("keydown", ({ key }) => key === "Enter" && this.choose(this.trend.pointedS));
    for (const button of byId("spans").children) {
      button.addEventListener("click", () => this.look(this.centreS(), +button.dataset.span));
    }
    byId("earlier").addEventListener("click", () => this.look(this.fromS - 0.3 * this.spanS, this.spanS));
    byId("later").addEventListener("click", () => this.look(this.fromS + 1.3 * this.spanS, this.spanS));
    byId("lowest").addEventListener("click", () => this.visit(this.night.lowest_s, 120));
    this.followOverview(byId("overview"));
    this.followDrags(byId("stretch"));
    redrawWhenNeeded(byId("overview"), () => this.drawOverview());
    redrawWhenNeeded(byId("wave"), () => this.drawWave());
  }

  // The address holds the part that is shown, so that Back and a reload return to it.
  show(night, address) {
    const same = this.night?.id === night.id;
    const [, fromS, spanS] = location.hash.split("/").map(Number);
    Object.assign(this, { night, address });
    this.trend.dips = night.dips;
    this.trend.mostMovement = Math.max(LEAST_MOVEMENT, ...(night.whole.movement ?? []).map((bucket) => bucket?.[2] ?? 0));
    byId("lowest").disabled = night.lowest_s === null;
    if (!same) this.choose(null);
    this.look(spanS > 0 ? fromS + spanS / 2 || 0 : 0, spanS > 0 ? spanS : Infinity);
  }

  // Nothing of one night may show under another's heading.
  clear() {
    this.night = this.data = this.trend.data = this.wanted = null;
    for (const id of ["stretch", "overview"]) byId(id).width = 0;
    byId("wave-part").hidden = true;
  }

  visit(timeS, longestS) {
    this.choose(timeS);
    this.look(timeS, Math.min(this.spanS, longestS));
  }

  choose(timeS) {
    this.chosenS = this.trend.chosenS = timeS;
    this.onChoose(timeS);
  }

  centreS() {
    const inSight = this.chosenS !== null && this.chosenS >= this.fromS && this.chosenS <= this.fromS + this.spanS;
    return inSight ? this.chosenS : this.fromS + this.spanS / 2;
  }

  look(centreS, wantedS) {
    const { start_s, end_s } = this.night.whole;
    this.spanS = Math.min(Math.max(Math.round(wantedS), SHORTEST_S), end_s - start_s);
    this.fromS = Math.round(Math.min(Math.max(centreS - this.spanS / 2, start_s), end_s - this.spanS));
    this.zoomed = this.spanS < end_s - start_s;
    for (const button of byId("spans").children) {
      button.setAttribute("aria-pressed", +button.dataset.span === (this.zoomed ? this.spanS : Infinity));
    }
    byId("earlier").disabled = this.fromS === start_s;
    byId("later").disabled = this.fromS + this.spanS === end_s;
    const hash = `#${this.night.id}${this.zoomed ? `/${this.fromS}/${this.spanS}` : ""}`;
    if (hash !== location.hash) history.replaceState(null, "", hash);
    this.drawOverview();
    this.wanted = `${this.address}/stretch?from_s=${this.fromS}&to_s=${this.fromS + this.spanS}`;
    if (!this.asking) this.ask();
  }

  // One question at a time, however fast the finger moves.
  async ask() {
    this.asking = true;
    while (this.wanted) {
      const [path, night] = [this.wanted, this.night];
      this.wanted = null;
      try {
        const data = await request(path, PATIENCE);
        if (night.id === this.night?.id) this.take(data);
      } catch (error) {
        setText(byId("stretch-hint"), error.message);
      }
    }
    this.asking = false;
  }

  take(data) {
    this.data = data;
    this.trend.show(data, this.night.origin_ms, data.end_s - data.start_s, { spo2_low: 90 });
    byId("wave-part").hidden = !data.wave;
    this.drawWave();
    const shaded = this.night.basis && `${this.night.basis} Counted dips are shaded. `;
    setText(byId("stretch-hint"), `${shaded}Point out a time, then choose how much to see around it.`);
  }

  followOverview(canvas) {
    const move = (event) => {
      if (!event.buttons) return;
      const { start_s, end_s } = this.night.whole;
      const timeS = start_s + share(canvas, event) * (end_s - start_s);
      this.choose(timeS);
      this.look(timeS, this.zoomed ? this.spanS : 3600);
    };
    for (const type of ["pointerdown", "pointermove"]) canvas.addEventListener(type, move);
  }

  // A click points out a time, and a drag zooms in on what it covers.
  followDrags(canvas) {
    const timeAt = (event) => this.data.start_s + share(canvas, event) * (this.data.end_s - this.data.start_s);
    let began = null;
    canvas.addEventListener("pointerdown", (event) => {
      began = this.data && { x: event.offsetX, timeS: timeAt(event) };
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (began && Math.abs(event.offsetX - began.x) > DRAG_PX) this.trend.dragged = [began.timeS, timeAt(event)].sort((a, b) => a - b);
    });
    for (const type of ["pointerup", "pointercancel"]) {
      canvas.addEventListener(type, () => {
        const [from, to] = this.trend.dragged ?? [];
        if (began && type === "pointerup") {
          if (this.trend.dragged) this.look((from + to) / 2, to - from);
          else this.choose(began.timeS);
        }
        began = this.trend.dragged = null;
        this.trend.draw();
      });
    }
  }

  drawOverview() {
    const view = this.night && surface(byId("overview"));
    if (!view) return;
    const { pen, width, height, colour } = view;
    const { start_s, end_s, step_s, vitals } = this.night.whole;
    const x = (t) => LEFT + ((t - start_s) / (end_s - start_s)) * (width - LEFT);
    const name = vitals.spo2.some(Boolean) ? "spo2" : "pulse";
    const buckets = name === "spo2" ? vitals.spo2 : vitals.pulse_bpm;
    const lows = buckets.filter(Boolean).map(([lowest]) => lowest);
    const [low, high] = [Math.min(...lows), Math.max(...lows, Math.min(...lows) + 10)];
    pen.fillStyle = colour("page");
    pen.fillRect(LEFT, 0, width - LEFT, height);
    stroke(pen, buckets.map((b, i) => b && [x(start_s + (i + 0.5) * step_s), 4 + ((high - b[0]) / (high - low)) * (height - 8)]), colour(name));
    pen.strokeStyle = colour("ink");
    pen.lineWidth = 1.5;
    if (this.zoomed) pen.strokeRect(x(this.fromS), 1, Math.max(x(this.fromS + this.spanS) - x(this.fromS), 1), height - 2);
  }

  drawWave() {
    const wave = this.data?.wave;
    const view = wave && surface(byId("wave"));
    if (!view) return;
    const { pen, width, height, colour } = view;
    const values = wave.filter((value) => value !== null);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const y = (value) => height - 4 - ((value - low) / (high - low || 1)) * (height - 28);
    stroke(pen, wave.map((value, i) => value !== null && [LEFT + (i / wave.length) * (width - LEFT), y(value)]), colour("spo2"), 1.6);
    write(pen, values.length ? "Pulse wave" : "No raw samples are stored for this time.", LEFT, 12, colour(values.length ? "spo2" : "muted"));
  }
}

function share(canvas, event) {
  return Math.min(Math.max((event.offsetX - LEFT) / (canvas.clientWidth - LEFT), 0), 1);
}
