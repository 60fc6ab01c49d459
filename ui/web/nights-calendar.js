// The main figures from night to night, by the calendar, so that a night off shows.

import { redrawWhenNeeded } from "./nights-common.js";
import { setText, stroke, surface, write } from "./page.js";
import { followPointing } from "./pointing.js";

const COLOURS = ["spo2", "alarm", "spo2", "pulse"];
const STEP = 10; // by which a scale grows. One that begins at 0 has bars.
const [LEFT, AXIS, LABEL] = [28, 22, 28];
const DAY_MS = 86400000;
const FEWEST_DAYS = 7;

// A date has no time zone, so it is handled as UTC's.
const dates = (parts) => new Intl.DateTimeFormat([], { day: "numeric", month: "short", timeZone: "UTC", ...parts });
const [SHORT, WEEKDAY] = [dates(), dates({ weekday: "short" })];

export class Calendar {
  // `onPoint` is told the id and day of the night that is pointed at.
  constructor(canvas, onPoint) {
    Object.assign(this, { canvas, onPoint });
    followPointing(canvas, LEFT, (share) => {
      if (share === null) return; // it stays, for the button that opens it
      const { first, last } = this.layout();
      const day = first + share * (last + 1 - first) - 0.5;
      this.pointed = this.nights.reduce((best, night) => (Math.abs(night.day - day) < Math.abs(best.day - day) ? night : best));
      onPoint(this.pointed.id, WEEKDAY.format(this.pointed.day * DAY_MS));
      this.draw();
    });
    redrawWhenNeeded(canvas, () => this.draw());
  }

  show(lanes, trend) {
    this.lanes = lanes;
    this.nights = trend.map(([id, date, values]) => ({ id, day: Date.parse(date) / DAY_MS, values }));
    this.pointed = this.nights.find((night) => night.id === this.pointed?.id);
    if (!this.pointed) this.onPoint(null);
    this.draw();
  }

  setRange(days) {
    this.range = days;
    this.draw();
  }

  layout() {
    const days = this.nights.map((night) => night.day);
    const last = Math.max(...days);
    const count = Math.min(Math.max(last - Math.min(...days) + 1, FEWEST_DAYS), this.range);
    return { first: last - count + 1, last, dayWidth: (this.canvas.clientWidth - LEFT) / count };
  }

  draw() {
    const view = this.nights?.length && surface(this.canvas);
    if (!view) return;
    const { pen, width, height, colour } = view;
    const { first, last, dayWidth } = this.layout();
    const x = (day) => LEFT + (day - first + 0.5) * dayWidth;
    if (this.pointed) {
      pen.fillStyle = colour("raised");
      pen.fillRect(x(this.pointed.day) - dayWidth / 2, LABEL, dayWidth, height - AXIS - LABEL);
    }
    for (let day = last; day >= first; day -= Math.ceil(64 / dayWidth)) {
      write(pen, SHORT.format(day * DAY_MS), Math.min(x(day), width - 20), height - 7, colour("muted"), "center");
    }
    const shown = this.nights.filter((night) => night.day >= first);
    const laneHeight = (height - AXIS) / this.lanes.length;
    const said = this.lanes.map((_, i) => {
      const points = shown.map((night) => [x(night.day), night.values[i]]).filter(([, value]) => value !== null);
      return this.drawLane(view, i, points, dayWidth, i * laneHeight + LABEL, (i + 1) * laneHeight);
    });
    setText(this.canvas, said.join(", "));
  }

  // Gives its heading.
  drawLane({ pen, width, colour }, i, points, dayWidth, top, bottom) {
    const [name, unit, least] = this.lanes[i];
    const values = points.map(([, value]) => value).sort((a, b) => a - b);
    const low = STEP * Math.floor(Math.min(...least, ...values) / STEP);
    const high = STEP * Math.ceil(Math.max(...least, ...values) / STEP);
    const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
    for (const value of [low, (low + high) / 2, high]) {
      stroke(pen, [[LEFT, y(value)], [width, y(value)]], colour("line"));
      write(pen, value, LEFT - 6, y(value), colour("muted"), "right");
    }
    pen.fillStyle = colour(COLOURS[i]);
    const size = Math.min(Math.max(0.7 * dayWidth, 1), 24);
    for (const [x, value] of points) {
      pen.beginPath();
      // The stub tells a night with none from a night off.
      if (low === 0) pen.rect(x - size / 2, y(value) - 1, size, bottom - y(value) + 2);
      else pen.arc(x, y(value), Math.min(Math.max(size / 2, 1.2), 3.5), 0, 2 * Math.PI);
      pen.fill();
    }
    const median = (values[(values.length - 1) >> 1] + values[values.length >> 1]) / 2;
    const value = this.pointed ? this.pointed.values[i] : median;
    const said = Number.isFinite(value) ? `${this.pointed ? "" : "median "}${value.toFixed(1)} ${unit}` : "";
    write(pen, `${name}   ${said}`, LEFT, top - 11, colour(COLOURS[i]));
    return `${name} ${said}`;
  }
}
