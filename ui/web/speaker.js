// Plays the device's alarm patterns. The audio thread keeps their time, so no timer can hold one up.

import { BURSTS, START_UP } from "./tones.js";

const RATE_HZ = 16000;
const RAMP_S = 0.012;
// The buzzer's square wave, without the harmonics that would alias.
const HARMONICS = [1, 3, 5, 7, 9];
const LOUDNESS = 0.85;
// Too low and faint to hear. Chromium counts it as sound, so it does not put the tab to sleep.
const HUM = { hz: 20, level: 0.001 };
// Back from the background, Safari may call a context "running" while its clock stands still.
const STALL_MS = 1500;

export class Speaker {
  #context;
  #onChange;
  #buffers = new Map();
  #plan = { now: null, then: null, thenAtMs: Infinity };
  #playing = null;
  #waiting = null;
  #lastTick = null;
  #stalled = false;

  constructor(onChange) {
    this.#onChange = onChange;
    // Without this, an iPhone's ring switch mutes the page.
    if (navigator.audioSession) navigator.audioSession.type = "playback";
    this.#open();
    setInterval(() => this.#checkClock(), STALL_MS / 3);
  }

  get isOn() {
    return this.#context.state === "running" && !this.#stalled;
  }

  // Browsers obey this only after a tap. Nothing but a new context is sure to cure a stall.
  turnOn() {
    if (this.#stalled || this.#context.state === "closed") {
      this.#context.close().catch(() => {});
      this.#open();
    }
    this.#context.resume().catch(() => {});
  }

  turnOff() {
    this.#context.suspend();
  }

  test(tones = [START_UP]) {
    this.#start(this.#render(tones, 0), 0, false);
  }

  // Play priority `now`, and unless told otherwise change to `then` after `inS`. Null is silence.
  plan(now, then = null, inS = Infinity) {
    this.#plan = { now, then, thenAtMs: performance.now() + 1000 * inS };
    this.#apply();
  }

  #open() {
    this.#context = new AudioContext();
    [this.#playing, this.#waiting, this.#lastTick, this.#stalled] = [null, null, null, false];
    const hum = new OscillatorNode(this.#context, { frequency: HUM.hz });
    hum.connect(new GainNode(this.#context, { gain: HUM.level })).connect(this.#context.destination);
    hum.start();
    this.#context.addEventListener("statechange", () => this.#changed());
    queueMicrotask(() => this.#changed());
  }

  #checkClock() {
    const [audioS, atMs] = [this.#context.currentTime, performance.now()];
    if (this.#context.state !== "running" || audioS !== this.#lastTick?.audioS) this.#lastTick = { audioS, atMs };
    const stalled = atMs - this.#lastTick.atMs >= STALL_MS;
    if (stalled === this.#stalled) return;
    this.#stalled = stalled;
    this.#changed();
  }

  #changed() {
    this.#apply();
    this.#onChange();
  }

  #apply() {
    const { now, then, thenAtMs } = this.#plan;
    const inS = Math.max(thenAtMs - performance.now(), 0) / 1000;
    const wanted = this.isOn ? now : null;
    if (this.#playing?.priority !== wanted) {
      this.#playing?.stop();
      this.#playing = wanted && this.#loop(wanted, 0);
    }
    this.#playing?.endIn(inS);
    this.#waiting?.stop();
    this.#waiting = this.isOn && then ? this.#loop(then, inS) : null;
  }

  #loop(priority, inS) {
    const { tones, rest_s } = BURSTS[priority];
    if (!this.#buffers.has(priority)) this.#buffers.set(priority, this.#render(tones, rest_s));
    const { source, gate } = this.#start(this.#buffers.get(priority), inS, true);
    const endIn = (seconds) => {
      gate.gain.cancelScheduledValues(0);
      gate.gain.value = 1;
      if (seconds < Infinity) gate.gain.setValueAtTime(0, this.#context.currentTime + seconds);
    };
    const stop = () => {
      source.stop();
      source.disconnect();
      gate.disconnect();
    };
    return { priority, endIn, stop };
  }

  #start(buffer, inS, loop) {
    const source = new AudioBufferSourceNode(this.#context, { buffer, loop });
    const gate = new GainNode(this.#context);
    source.connect(gate).connect(this.#context.destination);
    source.start(this.#context.currentTime + inS);
    return { source, gate };
  }

  #render(tones, restS) {
    const totalS = tones.reduce((sum, tone) => sum + tone.duration_s, restS);
    const buffer = new AudioBuffer({ length: Math.ceil(totalS * RATE_HZ), sampleRate: RATE_HZ });
    const samples = buffer.getChannelData(0);
    let at = 0;
    for (const { pitch_hz, duration_s } of tones) {
      const count = Math.floor(duration_s * RATE_HZ);
      for (let i = 0; pitch_hz && i < count; i++) {
        const phase = (2 * Math.PI * pitch_hz * i) / RATE_HZ;
        const wave = HARMONICS.reduce((sum, n) => sum + Math.sin(n * phase) / n, 0);
        samples[at + i] = LOUDNESS * wave * Math.min(Math.min(i, count - i) / (RAMP_S * RATE_HZ), 1);
      }
      at += count;
    }
    return buffer;
  }
}
