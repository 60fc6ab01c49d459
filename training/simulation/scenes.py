"""Episodes: a person or a record, in some situation, as a sensor would give them."""

from dataclasses import dataclass, field, replace

import numpy as np

from dsp import RATE_HZ
from dsp.reading import Signal
from dsp.resample import Resampler, Second
from training.records import NOBODY, Record
from training.simulation import chance, hearts, movements
from training.simulation.chance import SAMPLES, SECONDS, T_S, Dice, filtered, slope_rms, trailing
from training.simulation.person import Body, height_of, person


@dataclass(frozen=True, eq=False)
class Episode:
    counts: Signal  # infrared, and perhaps red. A scene gives absorbance, which is then sampled.
    fold: int
    # The truths are by second: 0 for none, and NaN where they are not known.
    pulse_bpm: Signal
    resp_bpm: Signal
    moving: Signal | None = None  # a real record does not say
    ratio: Signal = field(default_factory=lambda: np.full(SECONDS, np.nan))
    axes: Signal | None = None
    rate_hz: float = RATE_HZ

    def seconds(self) -> list[Second]:
        return Resampler(self.rate_hz, "light").push(self.counts, False, None, self.axes)[:SECONDS]

    def record(self, name: str) -> Record:
        resp_bpm = trailing(np.where(self.resp_bpm > 0, self.resp_bpm, np.nan), 32)
        truths = self.pulse_bpm, resp_bpm, np.where(self.ratio > 0, 110 - 25 * self.ratio, np.nan)
        return Record(name, self.fold, self.rate_hz, "light", self.counts, *truths, self.axes)


def episode(dice: Dice, records: list[Record], shares: dict[str, float]) -> Episode:
    """Of one of these scenes. Without records, a person at rest stands in for one."""
    scene = dice.rng.choice(list(shares), p=list(shares.values()))
    replayed = [one for one in records if (one.axes is not None) == (scene == "worn")]
    if scene not in ("recorded", "rescaled", "worn", "resting"):
        return _sampled(dice, _active(dice, records, scene))
    if replayed and scene != "resting":
        return _sampled(dice, _recorded(dice, replayed, scene == "rescaled"))
    return _sampled(dice, _resting(dice, records))


def _recorded(dice: Dice, records: list[Record], rescaled: bool) -> Episode:
    """Real illness, movement and artefacts; or a steady record at a far different speed."""
    # As it is, a steady record teaches little that the other scenes do not.
    steady = np.array([bool(one.templates) for one in records])
    worth = np.where(steady, 0.3, 1e-6 if rescaled else 1) * [len(one.wave) for one in records]
    record = records[dice.rng.choice(len(records), p=worth / worth.sum())]
    speed = dice.scale(0.45, 2.3) if rescaled else dice.scale(0.8, 1.25) ** dice.chance(0.7)
    fastest = hearts.FASTEST_BPM / np.nanmax(record.pulse_bpm, initial=1)
    speeds = np.full(SAMPLES, min(speed, fastest, (len(record.wave) - RATE_HZ) / SAMPLES))
    body, lively = Body(dice, 72), rescaled * dice.chance(0.5)
    speeds *= np.exp(rescaled * dice.rng.choice([0, 0.12]) * dice.drift(0.4, 3))
    speeds *= np.exp(lively * body.modulation(0, 0.012))
    (*axes, wave), pulse_bpm, resp_bpm = hearts.replayed(dice, record, speeds)
    wave = (wave - wave.mean()) / slope_rms(wave) * np.exp(lively * body.modulation(0, 0.04))
    waves = np.array([wave + lively * height_of(wave) * body.modulation(0, 0.12)])
    if dice.chance(0.15):  # with a second colour made for it
        waves = filtered(waves[0], "high", 0.1) * np.array([np.ones(SAMPLES), _ratio(dice)])
        waves += dice.scale(0.003, 0.1) * np.array([dice.noise(), dice.noise()])
    elif dice.chance(0.3):
        usual_bpm = np.quantile(np.nan_to_num(pulse_bpm), 0.8) + 1
        waves[0] = hearts.through_artery(dice, waves[0], usual_bpm)
    worn = np.array(axes) if record.axes is not None and dice.chance(0.6) else None
    return Episode(waves, record.fold, pulse_bpm, resp_bpm, axes=worn)


def _resting(dice: Dice, records: list[Record]) -> Episode:
    """A child or an adult in bed, with an odd jolt, and perhaps through a monitor's filter."""
    bpm = dice.scale(75, 200) if dice.chance(0.22) else dice.scale(38, 125)
    one = person(dice, records, np.full(SAMPLES, bpm), calm=True)
    wave, height = one.arterial + one.venous, height_of(one.arterial)
    for _ in range(dice.rng.poisson(0.6)):
        burst = np.exp(-(((T_S - dice.between(0, SECONDS)) / dice.scale(0.3, 4)) ** 2))
        wave += height * dice.scale(0.2, 4) * burst * dice.drift(40, 2)
    corner_hz = dice.scale(0.08, 0.7)
    for _ in range(dice.rng.choice([1, 1, 2, 2, 3]) * dice.chance(0.35)):
        wave = filtered(wave, "high", corner_hz)
    wave += height * dice.scale(0.0005, 0.07) * dice.noise()
    return Episode(np.array([wave]), one.fold, one.pulse_bpm, one.resp_bpm)


def _active(dice: Dice, records: list[Record], scene: str) -> Episode:
    """Any heart: still, moving, in exercise, in an arrest under movement, or out of the probe."""
    exercise, empty = scene == "exercise", scene == "empty"
    effort = movements.activity(dice) * (scene != "still")
    if exercise and dice.chance(0.8):
        effort = dice.spell(dice.between(5, 90), dice.scale(40, 400))
    if empty and dice.chance(0.6):
        effort = np.ones(SAMPLES)
    course = hearts.rate_course(dice, effort, exercise)
    if scene == "walk":
        course = dice.between(65, 135) * np.exp(dice.between(0.02, 0.1) * dice.wander(0.003, 0.03))
    one, size, ratio = person(dice, records, course), _size(dice, effort, course), _ratio(dice)
    beating = np.zeros(SAMPLES) if empty else _beating(dice, effort, scene == "arrest")
    # The colours see the arteries at different depths, so their waves differ a little.
    skew = dice.rng.normal(0, 0.06) * (one.arterial - chance.lagged(one.arterial, 0.03))
    waves = np.array([one.arterial, ratio * (one.arterial + skew)]) * size * beating
    venous = one.venous * (beating if dice.chance(0.6) else 1)
    waves += np.array([np.ones(SAMPLES), ratio + dice.between(0, 0.4)]) * venous

    two = dice.chance(0.8 if scene in ("arrest", "walk") else 0.6 if exercise else 0.68)
    loudness = dice.scale(0.4, 30 if dice.chance(0.3) else 6)
    if exercise:
        loudness = dice.scale(1.5, 40) if dice.chance(0.8 if two else 0.2) else dice.scale(0.35, 3)
    elif scene in ("arrest", "walk") and dice.chance(0.6):
        loudness = dice.scale(0.25, 4)
    movers = [x for x in records if x.axes is not None and one.fold in (NOBODY, x.fold)]
    mover = movers[dice.rng.integers(len(movers))] if movers and dice.chance(0.12) else None
    rows = _movement(dice, scene, mover, ratio, course) * effort
    if dice.chance(0.1):
        other = movements.movement(dice, ratio) * movements.activity(dice)
        rows += other * dice.scale(0.3, 5) / loudness
    moved = rows[:2] * loudness
    if dice.chance(0.2):  # the force squeezes the arteries too
        waves *= 1 + dice.between(-0.3, 0.3) * np.tanh(rows[2] / (rows[2].std() + 1e-9))
    dark = empty and dice.chance(0.3)
    if dark or dice.chance(0.02):
        moved = moved * dice.chance(0.2) + movements.lamp(dice) * dice.scale(0.1, 5)
    waves += moved
    if exercise and dice.chance(0.6):  # a wrist is never quite still
        waves += movements.movement(dice, ratio)[:2] * dice.scale(0.05, 0.4)
    if dice.chance(0.15):  # the probe settles in a new place
        waves += dice.steps(80, dice.rng.normal(0, dice.scale(5, 100), 12), dice.scale(0.05, 3))
    noise = dice.scale(0.15, 1.5) if dice.chance(0.6 if dark else 0.18) else dice.scale(0.002, 0.15)
    waves += noise * np.array([dice.noise(), dice.scale(0.6, 2.5) * dice.noise()])

    alive = np.select([trailing(beating, 8) > 0.97, trailing(beating, 5) < 0.02], [1, 0], np.nan)
    louder = np.sqrt(trailing(np.gradient(moved[0]) ** 2 * 16, 6) / trailing(size**2, 6))
    moving = np.select([louder > 0.5, louder < 0.2], [1, 0], np.nan)
    pulse_bpm, resp_bpm = np.where(alive == 0, 0, alive * [one.pulse_bpm, one.resp_bpm])
    axes = _worn(dice, rows[2:], one.arterial * beating) if dice.chance(0.42) else None
    true_ratio = np.where(alive == 0, 0, alive * trailing(ratio, 8))
    waves, fold = _sensed(dice, waves[: 1 + two]), mover.fold if mover else one.fold
    return Episode(waves, fold, pulse_bpm, resp_bpm, moving, true_ratio, axes)


def _movement(dice: Dice, scene: str, mover: Record | None, ratio: Signal, bpm: Signal) -> Signal:
    if scene == "scrubbing":
        return movements.scrubbing(dice, ratio)
    if mover:  # the forces of a real walk or run, on this finger
        forces = hearts.replayed(dice, mover, np.full(SAMPLES, dice.scale(0.6, 1.2)))[0][:3]
        return movements.through_finger(dice, list(forces - forces[:, :1]), ratio)
    if scene == "walk":  # the steps fall near the pulse, and may keep time with it
        hz = (bpm if dice.chance(0.05) else bpm.mean()) / 60 * np.exp(dice.rng.normal(0, 0.13))
        return movements.knocking(dice, ratio, hz * np.ones(SAMPLES))
    if dice.chance({"arrest": 0.6, "empty": 0.1}.get(scene, 0.2)):
        hz = dice.between(1.5, 3) if scene == "exercise" else dice.scale(0.6, 3.3)
        return movements.knocking(dice, ratio, np.full(SAMPLES, hz))
    return (movements.exercise if scene == "exercise" else movements.movement)(dice, ratio)


def _worn(dice: Dice, force: Signal, pulse: Signal) -> Signal:
    """What an accelerometer makes of the force, in g. A grip shows none."""
    axes = force * dice.scale(0.012, 0.6) * dice.chance(0.88)
    if dice.chance(0.15):  # it is loose, or the finger is carried without being disturbed
        other = movements.movement(dice, np.ones(SAMPLES))[2:] * movements.activity(dice)
        axes = axes * dice.chance(0.5) + dice.scale(0.012, 0.4) * other
    if dice.chance(0.2):  # its clock is off
        axes = np.roll(axes, dice.rng.integers(-RATE_HZ, RATE_HZ), axis=1)
    axes += dice.scale(1e-4, 0.003) * pulse
    axes += dice.rng.normal(0, dice.scale(0.001, 0.006), axes.shape)
    return np.where(dice.between(0, 15 * SECONDS) < T_S, np.nan, axes)  # or it fails


def _beating(dice: Dice, effort: Signal, arrest: bool) -> Signal:
    if arrest:  # under a movement that has been there a while
        start_s = max(T_S[np.argmax(effort > 0.5)], 10) + dice.scale(6, 70)
        return 1 - dice.spell(start_s, dice.scale(40, 900))
    return 1 - dice.chance(0.06) * dice.spell(dice.between(12, 150), dice.scale(15, 400))


def _size(dice: Dice, effort: Signal, bpm: Signal) -> Signal:
    size = dice.scale(0.02, 0.35) * dice.wander(0.003, 0.05)
    size += dice.rng.normal(-0.1, 0.3) * chance.smoothed(effort, 8)
    if dice.chance(0.5):  # a heart that leaves its usual rate pumps less
        size -= dice.between(0, 1.2) * np.abs(np.log(bpm / bpm[0]))
    if dice.chance(0.35):
        levels = dice.rng.normal(0, dice.scale(0.3, 1.3), 12)
        size += dice.steps(70, levels - levels[0], dice.scale(0.5, 20))
    return np.exp(size * (0.25 if dice.chance(0.35) else 1))


def _ratio(dice: Dice) -> Signal:
    """Of red to infrared in the arteries: from full saturation down to about half."""
    ratio = np.full(SAMPLES, dice.between(*((0.35, 0.8) if dice.chance(0.75) else (0.8, 1.9))))
    if dice.chance(0.65):
        dips = dice.rng.random(20) * (np.arange(20) % 2) * dice.scale(0.2, 1.2)
        ratio += dice.steps(dice.scale(20, 90), dips, dice.scale(10, 50))
    return ratio


def _sensed(dice: Dice, waves: Signal) -> Signal:
    """Through an analog sensor's filters and rails, and perhaps upside down."""
    if len(waves) == 1 and dice.chance(0.3):
        wave, corner_hz = waves[0], dice.scale(0.2, 2.5)
        for _ in range(dice.rng.integers(1, 3)):
            wave = filtered(filtered(wave, "high", corner_hz), "low", dice.scale(2, 12))
        if dice.chance(0.3):
            wave = np.clip(wave, *np.quantile(wave, (dice.scale(0.001, 0.2), dice.between(0.7, 1))))
        waves = np.array([wave])
    return -waves if dice.chance(0.2 if len(waves) == 1 else 0.01) else waves


def _sampled(dice: Dice, scene: Episode) -> Episode:
    """With counts as a sensor might give them, slowly or with holes."""
    waves, axes = scene.counts, scene.axes
    rate_hz = dice.scale(9.6, 32) if dice.chance(0.15) else RATE_HZ
    times_s = np.arange(int((SECONDS + 1) * rate_hz)) / rate_hz
    absorbance = np.array([np.interp(times_s, T_S, wave) for wave in waves])
    counts = np.exp(-0.1 * absorbance / (np.abs(waves).max() + 1))
    if dice.chance(0.06):
        for start_s in dice.rng.uniform(0, SECONDS, 12):
            counts[:, (times_s > start_s) & (times_s < start_s + dice.between(0.1, 0.9))] = np.nan
    if axes is not None:
        axes = np.column_stack([np.interp(times_s, T_S, axis) for axis in axes])
    return replace(scene, counts=counts, axes=axes, rate_hz=rate_hz)
