"""Readings in, active alarms out. Time is the count of readings, so there is no clock."""

from collections.abc import Iterable, Mapping

from device.config.alarms import AlarmSettings
from device.monitor.alarms import table
from device.monitor.alarms.table import LimitRule, SignalRule
from device.monitor.spot_check import SpotCheck
from dsp.reading import Reading, Status
from ui.alarm_view import Alarm, AlarmView, Priority

# With these nothing can be said of what is in the probe.
_BLIND = {Status.SENSOR_FAULT, Status.GAP, Status.AMBIENT_LIGHT}
# With these the finger is there, and its SpO2 cannot be read.
_HIDING = {Status.MOTION, Status.LOW_PERFUSION}
_CAUSES = {Status.NO_FINGER: table.NO_FINGER, Status.SENSOR_FAULT: table.SENSOR_FAULT}


class _LimitWatch:
    """One vital against one limit. While the vital is withheld, its delays stand still."""

    def __init__(self, rule: LimitRule, allowance: float) -> None:
        self.rule = rule
        self._allowance = allowance if rule.by_depth else float("inf")
        self.reset()

    def reset(self) -> None:
        self.alarm: Alarm | None = None
        self.beyond = False
        self._severe_s = self._inside_s = self._clear_s = self._withheld_s = 0
        self._beyond_s = self._spent = self._depth = 0.0

    def update(self, reading: Reading, limit: float | None) -> None:
        value: float | None = getattr(reading, self.rule.vital)
        self.beyond = False
        self._withheld_s = self._withheld_s + 1 if value is None else 0
        if self._withheld_s >= self.rule.forget_s:
            self.reset()
        if limit is None:
            return
        if value is None:
            self._assume_no_better(reading.status)
            return
        self._depth = depth = self.rule.depth(value, limit)
        self.beyond = depth > 0
        if self.beyond:
            self._worsen(depth, sure=reading.status is Status.OK)
        elif self.alarm and self.rule.vital == "spo2" and table.has_doubtful_spo2(reading):
            self._severe_s = 0
        elif self.alarm or self._beyond_s or self._spent:
            self._recover(-depth)

    def _assume_no_better(self, status: Status) -> None:
        """A dip that movement hides goes on spending its allowance, at the depth last shown."""
        if status not in _HIDING:
            self._depth = 0.0
        elif self._depth > 0 and self.rule.by_depth and not self.alarm:
            self._spent += self._depth
            if self._spent >= self._allowance:
                self.alarm = Alarm(self.rule.name, self.rule.priority, False, self.rule.text)

    def _worsen(self, depth: float, sure: bool) -> None:
        rule = self.rule
        self._inside_s = self._clear_s = 0
        self._beyond_s += 1 if sure else rule.doubtful_weight
        self._spent += depth
        self._severe_s = self._severe_s + 1 if depth >= rule.severe_margin else 0
        if self._severe_s >= rule.severe_delay_s:
            self.alarm = Alarm(rule.name, Priority.HIGH, False, rule.text)
        elif not self.alarm and (self._beyond_s >= rule.delay_s or self._spent >= self._allowance):
            self.alarm = Alarm(rule.name, rule.priority, False, rule.text)

    def _recover(self, margin: float) -> None:
        # The counts wind down and do not restart, so dips that keep coming add up.
        self._beyond_s = max(self._beyond_s - 1, 0.0)
        self._spent = max(self._spent - 1, 0.0)
        self._severe_s = 0
        self._inside_s += 1
        self._clear_s = self._clear_s + 1 if margin >= self.rule.hysteresis else 0
        if self.alarm and (self._clear_s >= table.RECOVERED_S or self._inside_s >= table.SETTLED_S):
            self.reset()


class _PulseWatch:
    """A pulse that has stopped stays lost until one is measured again, even with the probe off."""

    def __init__(self) -> None:
        self._delay_s = table.PULSE_LOST.delay_s
        self.reset()

    def reset(self) -> None:
        self.alarm: Alarm | None = None
        self._stopped_s = self._beating_s = 0

    def update(self, reading: Reading) -> None:
        rule, pulse_bpm = table.PULSE_LOST, reading.pulse_bpm
        if pulse_bpm is not None:
            slow = pulse_bpm < table.SLOW_PULSE_BPM
            self._delay_s = table.SLOW_PULSE_LOST_S if slow else rule.delay_s
        self._beating_s = 0 if pulse_bpm is None else self._beating_s + 1
        self._stopped_s += reading.status is Status.NO_PULSE
        if self._beating_s >= table.RECOVERED_S:
            self.reset()
        elif self._stopped_s >= self._delay_s:
            self.alarm = Alarm(rule.name, rule.priority, False, rule.text)


class _BreathWatch:
    """A pause that has been named and goes on."""

    def __init__(self, on: bool) -> None:
        self.on = on
        self.reset()

    def reset(self) -> None:
        self.alarm: Alarm | None = None
        self._paused_s = self._since_s = 0

    def update(self, reading: Reading) -> None:
        rule, paused = table.NO_BREATHING, self.on and reading.breathless
        self._paused_s = self._paused_s + 1 if paused else 0
        self._since_s = 0 if paused else self._since_s + 1
        if reading.resp_bpm is not None or self._since_s >= table.NO_BREATHING_KEPT_S:
            self.reset()
        elif self._paused_s >= rule.delay_s:
            self.alarm = Alarm(rule.name, rule.priority, False, rule.text)


class _SignalWatch:
    """The one technical alarm. Its name follows the cause, but only a measurement ends it."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.alarm: Alarm | None = None
        self._cause: SignalRule | None = None
        self._cause_s = self._lost_s = self._good_s = 0

    def resume(self, cause: SignalRule) -> None:
        """Nothing says for how long the monitor was down, so it is taken for long."""
        self.alarm, self._lost_s = (
            Alarm(cause.name, Priority.MEDIUM, True, cause.text),
            table.ESCALATE_S,
        )

    def update(self, status: Status, measured: bool, pending: bool) -> None:
        """`pending`: a vital is beyond its limit, but its alarm is still waiting."""
        cause = None if measured else _CAUSES.get(status, table.POOR_SIGNAL)
        self._cause_s = self._cause_s + 1 if cause is self._cause else 1
        self._cause = cause
        good = measured and not pending
        self._good_s = self._good_s + 1 if good else 0
        # Gaps and bad values count together, so that they cannot hide by taking turns.
        self._lost_s = max(self._lost_s + (-1 if good else 1), 0)
        if self.alarm and self._good_s >= table.RECOVERED_S:
            self.reset()
        elif cause and (self._cause_s >= cause.delay_s or self._overdue()):
            floor = Priority.MEDIUM if self._lost_s >= table.ESCALATE_S else Priority.LOW
            self.alarm = Alarm(cause.name, max(cause.priority, floor), True, cause.text)

    def _overdue(self) -> bool:
        if self.alarm:
            return self._cause_s >= table.RENAME_S
        return self._lost_s >= table.POOR_SIGNAL.delay_s


class _Wearing:
    """Whether somebody is being watched. Only a request for standby ever ends that."""

    def __init__(self) -> None:
        self.watching = False
        self._measured = False
        self._emptied = True
        self._covered_s = self._leaving_s = 0
        self._status = Status.NO_FINGER

    def update(self, reading: Reading) -> None:
        self._status, self._measured = reading.status, reading.pulse_bpm is not None
        if self._status is Status.NO_FINGER:
            if self._leaving_s:
                self.end()
            self._emptied = True
            # It winds down and does not restart, since a restless finger can look gone at times.
            self._covered_s = max(self._covered_s - 1, 0)
        elif self._emptied and self._status not in _BLIND:
            self._covered_s += 1
        self._leaving_s = max(self._leaving_s - 1, 0)
        self.watching |= self._measured or self._covered_s >= table.FINGER_S

    def end(self) -> None:
        if not self.watching:
            return
        if self._measured:
            self._leaving_s = table.LEAVING_S
            return
        self.watching = False
        self._covered_s = self._leaving_s = 0
        # Whatever covers the probe now, such as the sheet that it lies on, is no new finger.
        self._emptied = self._status is Status.NO_FINGER


class Alarms:
    def __init__(self, settings: AlarmSettings) -> None:
        self._limits, self._quiet = settings.limits, settings.quiet
        self._wearing = _Wearing()
        self._by_limit = [_LimitWatch(r, settings.spo2_allowance) for r in table.LIMIT_RULES]
        self._pulse, self._signal = _PulseWatch(), _SignalWatch()
        self._breath = _BreathWatch(settings.no_breathing)
        self._watches: tuple[_PulseWatch | _BreathWatch | _LimitWatch | _SignalWatch, ...]
        self._watches = (self._pulse, self._breath, *self._by_limit, self._signal)
        self.battery = "ok"
        self._person = ""
        self._check: SpotCheck | None = None
        # A new person's limits that wait for an alarm to end.
        self._waiting_limits: dict[str, float | None] = {}
        self._pause_left_s = 0
        # What the pause covers. An alarm that has risen in priority is another alarm.
        self._paused: set[Alarm] = set()
        self._shown: set[Alarm] = set()

    def update(self, reading: Reading, has_spo2: bool = True) -> AlarmView:
        """Take the next second. Without `has_spo2` the signal can never give a saturation."""
        self._take_up_limits()
        check = self._check.update(reading, self._limits, has_spo2) if self._check else None
        if not check:
            self._wearing.update(reading)
        if watching := self._wearing.watching:
            self._watch(reading, has_spo2)
        else:
            self._clear()
        active = self._active()
        if not self._paused.issuperset(active):
            self._pause_left_s = 0
        self._paused.intersection_update(active)
        self._shown = set(active)
        mode = watching, self._quiet, self._person, check
        view = AlarmView(active, self._pause_left_s, self._limits, *mode)
        self._pause_left_s = max(self._pause_left_s - 1, 0)
        return view

    def pause_audio(self) -> None:
        """Silence the alarms that are on show, and not those that a restart is bringing back."""
        self._pause_left_s, self._paused = table.AUDIO_PAUSE_S, self._shown & set(self._active())

    def stand_by(self) -> None:
        """End the wearing: now, or if a pulse is being measured, when the finger leaves."""
        self._wearing.end()
        if not self._wearing.watching:
            self._clear()

    def arm(self, standing: Iterable[tuple[str, int]] = ()) -> None:
        """Watch, with the alarms that stood before a restart. They end as any other does."""
        self._wearing.watching, self._check = True, None
        priorities = {name: Priority(priority) for name, priority in standing}
        for watch in self._by_limit:
            if (name := watch.rule.name) in priorities and self._limits[name] is not None:
                watch.alarm = Alarm(name, priorities[name], False, watch.rule.text)
        for rule in table.SIGNAL_RULES:
            if rule.name in priorities and rule is table.PULSE_LOST:
                self._pulse.alarm = Alarm(rule.name, rule.priority, False, rule.text)
            elif rule.name in priorities and rule is table.NO_BREATHING:
                alarm = Alarm(rule.name, rule.priority, False, rule.text)
                self._breath.alarm = alarm if self._breath.on else None
            elif rule.name in priorities:
                self._signal.resume(rule)

    def set_person(self, name: str, limits: Mapping[str, float | None]) -> None:
        """An active alarm keeps its limit until it ends, so this never silences one."""
        self._person, self._waiting_limits = name, dict(limits)
        self._check = self._check and SpotCheck()

    def set_mode(self, name: str) -> None:
        """Spot checks never begin while somebody is being watched."""
        checking = name == "check" and not self._wearing.watching
        self._check = (self._check or SpotCheck()) if checking else None

    def _take_up_limits(self) -> None:
        for watch in self._by_limit if self._waiting_limits else ():
            name, side = watch.rule.name, watch.rule.side
            old, new = self._limits[name], self._waiting_limits.get(name, self._limits[name])
            laxer = old is not None and (new is None or side * (new - old) > 0)
            if name in self._waiting_limits and not (watch.alarm and laxer):
                self.set_limits({name: new})

    def set_limits(self, limits: Mapping[str, float | None]) -> None:
        self._waiting_limits = {n: v for n, v in self._waiting_limits.items() if n not in limits}
        self._limits = {**self._limits, **limits}
        for watch in self._by_limit:
            if self._limits[watch.rule.name] is None:
                watch.reset()
        self._paused.intersection_update(self._active())

    def _clear(self) -> None:
        self._pause_left_s = 0
        for watch in self._watches:
            watch.reset()

    def _watch(self, reading: Reading, has_spo2: bool) -> None:
        pending = False
        for watch in self._by_limit:
            watch.update(reading, self._limits[watch.rule.name])
            pending |= watch.beyond and not watch.alarm and watch.rule.vital != "resp_bpm"
        self._pulse.update(reading)
        self._breath.update(reading)
        measured = reading.pulse_bpm is not None and (reading.spo2 is not None or not has_spo2)
        self._signal.update(reading.status, measured, pending)

    def _active(self) -> tuple[Alarm, ...]:
        alarms = [watch.alarm for watch in self._watches if watch.alarm]
        if self._pulse.alarm:  # a stopped pulse explains the missing numbers
            alarms = [alarm for alarm in alarms if alarm.name != table.POOR_SIGNAL.name]
        if self._wearing.watching and (rule := table.BATTERY_RULES.get(self.battery)):
            alarms.append(Alarm(rule.name, rule.priority, True, rule.text))
        return tuple(sorted(alarms, key=lambda alarm: -alarm.priority)) if alarms else ()
