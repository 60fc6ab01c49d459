// Follows a server, decides whether its data is still fresh, and sounds when it is lost.

import { SignedOut, byId, request, setText } from "./page.js";
import { speaker } from "./sound.js";

// Answers come every second. The device's /api/v1/reading has the same limit.
const STALE_S = 2.5;
// On a slow link an answer is a round trip old when it comes, and the next takes another. Both are
// allowed for, up to the slowest trip, so that the numbers neither flicker nor grow very old.
const [SLOW_TRIP_S, SLOWEST_TRIP_S] = [1, 2.5];
// The sound waits longer than the banner, so that a hiccup of the Wi-Fi wakes nobody.
const LOST_S = 8;
const [SHORTEST_POLL_MS, RETRY_MS, CHECK_MS] = [200, 1000, 200];

const timer = new Worker("timer.js");
// A sleeping phone may stop the first clock, and the second may be set back. The older age counts.
const clocks = () => [performance.now(), Date.now()];

function sleep(ms) {
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => resolve(port1.close());
    timer.postMessage(ms, [port2]);
    setTimeout(resolve, ms); // in case the worker did not load
  });
}

// Each answer has `seq`, which is 0 until there is data, `age_s` and `waited_s`. The page gives
// `path()`, `take(answer)`, `show(fresh)`, `detail(ageS)` for the banner, and `sounds()`: the
// priorities to play while the link holds and once it is lost. It may give `flaw()`: what the header
// says in place of "Live" although the server answers.
export class Link {
  #page;
  #seq = null;
  #tripS = 0; // what the last answer spent on the network
  #failure = null;
  #silenced = false;
  #shownFresh = null;
  #measuredAt = null; // when the last data was made, at the earliest

  constructor(page) {
    this.#page = page;
    byId("silence").addEventListener("click", () => {
      this.#silenced = true;
      speaker.plan(null);
      this.#show();
    });
    document.addEventListener("visibilitychange", () => this.#check());
    setInterval(() => this.#check(), CHECK_MS);
    speaker.plan(null, "medium", LOST_S);
  }

  get ageS() {
    return this.#measuredAt ? Math.max(...clocks().map((now, i) => now - this.#measuredAt[i])) / 1000 : 0;
  }

  get isFresh() {
    return !!this.#seq && !this.#failure && this.#tripS < SLOWEST_TRIP_S && this.ageS < STALE_S + 2 * this.#tripS;
  }

  async follow() {
    for (;;) {
      const askedAt = clocks();
      const pace = sleep(SHORTEST_POLL_MS);
      try {
        this.#take(await request(this.#page.path()), askedAt);
      } catch (error) {
        this.#failure = error;
      }
      this.#show();
      await (this.#failure ? sleep(RETRY_MS) : pace);
    }
  }

  // The sound of a lost link is always set to start, and each answer only puts it off.
  sound() {
    const [now, lost] = this.#page.sounds();
    speaker.plan(now, lost, LOST_S - this.ageS);
  }

  #take(answer, askedAt) {
    const isNews = answer.seq > 0 && answer.seq !== this.#seq;
    [this.#seq, this.#failure] = [answer.seq, null];
    this.#tripS = Math.max((performance.now() - askedAt[0]) / 1000 - answer.waited_s, 0);
    // Counting from the question makes all delay on the network count as age.
    this.#measuredAt = askedAt.map((ms) => ms + 1000 * (answer.waited_s - answer.age_s));
    this.#page.take(answer);
    if (!isNews && !this.isFresh) return;
    this.#silenced = false;
    this.sound();
  }

  #check() {
    if (this.#shownFresh === null) return;
    if (this.isFresh !== this.#shownFresh) this.#show();
    else if (!this.#shownFresh) this.#showBanner();
  }

  #show() {
    this.#shownFresh = this.isFresh;
    this.#showBanner();
    this.#page.show(this.#shownFresh);
  }

  #showBanner() {
    const fresh = this.#shownFresh;
    document.body.classList.toggle("fresh", fresh);
    document.body.classList.toggle("stale", !fresh);
    const flaw = fresh ? this.#page.flaw?.() : "Stale";
    byId("link").className = flaw ? "flawed" : "";
    setText(byId("link"), flaw || (this.#tripS > SLOW_TRIP_S ? "Slow" : "Live"));
    byId("stale").hidden = fresh;
    byId("silence").hidden = this.#silenced;
    const detail = this.#failure instanceof SignedOut ? this.#failure.message : this.#page.detail(this.ageS);
    const slow = !this.#failure && this.#tripS >= SLOWEST_TRIP_S ? " The connection is too slow." : "";
    setText(byId("stale-detail"), detail + slow + (this.#silenced ? " Silenced until it is back." : ""));
  }
}
