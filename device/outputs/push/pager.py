"""Situations in, messages out to every URL. A node's monitor and `watch` both use it."""

import logging
import math
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import msgspec

from device.config.push import PushSettings
from device.errors import RunFailure
from device.outputs.push import messages
from device.outputs.push.courier import Courier
from device.outputs.push.episode import Episode, Step, Told
from device.outputs.push.messages import Message
from device.outputs.push.sender import Address, Sender
from device.outputs.push.situation import Situation
from device.store.state_file import StateFile
from drivers.clock import Clock, SystemClock
from ui.alarm_view import Alarm, Priority

log = logging.getLogger(__name__)

# How long a program that is stopping waits for its last messages.
DRAIN_S = 5.0
# ntfy.sh takes 250 messages a day from one home. Beyond this many, the rest is saved for news:
# repeats and ends then leave only after a long silence.
DAY_S, PLENTY_A_DAY, SPARING_S = 86_400, 100, 1800


class _Saved(msgspec.Struct, frozen=True):
    """Times are the caller's. `wall_s` is what the wall clock showed at the caller's zero."""

    wall_s: float = 0.0
    told: dict[str, Told] = {}
    unsent: list[dict[str, Message]] = []  # for each URL, by subject
    sent_s: list[float] = []
    format: int = 1


class Pager:
    """No call but `close` waits for the network. With a `path`, what it sent outlives it."""

    def __init__(
        self,
        settings: PushSettings,
        path: Path | None = None,
        program: str = "oxipi",
        only_lost: bool = False,
        clock: Clock | None = None,
    ) -> None:
        self._repeat_s, self._program, self._sender = settings.repeat_s, program, Sender()
        self._lowest = math.inf if only_lost else Priority[settings.min_priority.upper()]
        self._couriers = [
            Courier(Address(number, url, self._sender), clock or SystemClock())
            for number, url in enumerate(settings.urls, 1)
        ]
        self._episodes: dict[str, Episode] = {}
        self._latest: Mapping[str, Situation] = {}
        self._sent_s: list[float] = []
        self._now_s: float | None = None
        self._file = path and StateFile("push", path, _Saved, "forget what was sent")
        self._saved = _Saved()
        try:
            self._saved = (self._file and self._file.read()) or self._saved
        except RunFailure as error:
            log.warning("push: %s; any alarm that still stands is sent anew", error)
        for courier in self._couriers:
            courier.worker.start()

    @property
    def problem(self) -> str:
        problems = [courier.worker.problem for courier in self._couriers]
        return ". ".join(filter(None, [*problems, self._file.problem if self._file else ""]))

    @property
    def is_sending(self) -> bool:
        return any(courier.unsent() for courier in self._couriers)

    def update(self, situations: Mapping[str, Situation], now_s: float, calm: bool = False) -> None:
        """Take every subject, about once a second. One that is left out is no longer watched.

        While it is `calm`, the sender does not wait in memory.
        """
        resumed = self._resume(now_s) if self._now_s is None else None
        due = {
            subject: messages.unwatched(
                self._latest.get(subject) or Situation(subject.replace("/", " ")), told
            )
            for subject, episode in self._episodes.items()
            if subject not in situations and (told := episode.told)
        }
        self._latest, self._now_s = situations, now_s
        self._episodes = {s: self._episodes.get(s) or Episode(self._repeat_s) for s in situations}
        sparing = self._is_sparing(now_s)
        for subject, episode in self._episodes.items():
            now = situations[subject]
            step = episode.due(self._worth_telling(now), now, now_s)
            if step and (step == "alarm" or now.standby or not sparing):
                due[subject] = _message(step, now, episode)
                episode.sent(step, now_s)
        # What an earlier run could not send goes now, unless there is something newer to say.
        for courier, unsent in zip(self._couriers, resumed or (), strict=False):
            courier.post({subject: m for subject, m in unsent.items() if subject not in due})
        self._post(due, now_s)
        self._sender.keep(not calm or self.is_sending)

    def close(self) -> None:
        """Nobody is left waiting for the end of an alarm that nothing watches."""
        last, now_s = {}, self._now_s or 0.0
        for subject, episode in self._episodes.items():
            now = self._latest[subject]
            if episode.endings(now):
                last[subject] = _message("end", now, episode)
                episode.sent("end", now_s)
            elif episode.told and not episode.told.stopped:
                last[subject] = messages.stopped(now, episode.told, self._program)
                episode.sent("stop", now_s)
        self._post(last, now_s)
        with ThreadPoolExecutor(len(self._couriers) or 1) as pool:
            for courier in self._couriers:
                pool.submit(courier.close, DRAIN_S)
        self._sender.close()
        self._post({}, now_s)
        if self._file:
            self._file.close()

    def _worth_telling(self, now: Situation) -> list[Alarm]:
        return [alarm for alarm in now.alarms if now.lost or alarm.priority >= self._lowest]

    def _is_sparing(self, now_s: float) -> bool:
        sent_s = self._sent_s
        plenty = len(sent_s) == PLENTY_A_DAY and now_s - sent_s[0] < DAY_S
        return plenty and now_s - sent_s[-1] < SPARING_S

    def _post(self, due: Mapping[str, Message], now_s: float) -> None:
        if due:
            self._sent_s = [*self._sent_s, now_s][-PLENTY_A_DAY:]
        for courier in self._couriers:
            courier.post(due)
        if self._file and self._now_s is not None:
            told = {subject: e.told for subject, e in self._episodes.items() if e.told}
            unsent = [courier.unsent() for courier in self._couriers]
            wall_s = time.time() - now_s if due else self._saved.wall_s
            self._saved = _Saved(wall_s, told, unsent, self._sent_s)
            self._file.save(self._saved)

    def _resume(self, now_s: float) -> list[dict[str, Message]]:
        """Only the wall clock spans a restart. If it has jumped, a repeat is early or late once."""
        saved, wall_s = self._saved, time.time() - now_s

        def moved(time_s: float) -> float:
            return min(time_s + saved.wall_s - wall_s, now_s)

        for subject, told in saved.told.items():
            times = {name: moved(getattr(told, name)) for name in ("began_s", "news_s", "sent_s")}
            told = msgspec.structs.replace(told, **times)
            self._episodes[subject] = Episode(self._repeat_s, told, now_s)
        self._sent_s, self._saved = list(map(moved, saved.sent_s)), _Saved(wall_s)
        return [{s: messages.delayed(m, None) for s, m in each.items()} for each in saved.unsent]


def _message(step: Step, now: Situation, episode: Episode) -> Message:
    assert episode.told
    if step == "end":
        lasted_s = episode.last_alarm_s - episode.told.began_s + 1
        return messages.ended(now, episode.endings(now), lasted_s)
    return messages.alarm(now, step == "repeat")
