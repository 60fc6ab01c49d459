from datetime import datetime, timedelta

from device.config.store import StoreSettings
from device.monitor.controls import SetClock
from device.monitor.update import Run
from device.store import sessions
from device.store.archive import Archive
from device.store.filing import file_readings
from device.store.output import StoreOutput
from tests.device.store.made import SETUP, START, update

DAY_S = 86_400


def test_a_phones_time_dates_this_boots_readings_and_sessions_and_no_others(tmp_path):
    archive = Archive(tmp_path)
    runs = [("aaaa", "old", {}), ("bbbb", "now", {}), ("cccc", "now", {5: 9, 6: 9, 12: 3})]
    for number, (name, boot, told_days) in enumerate(runs):
        run, offset_s = Run("bed", name, "sensor"), 0
        setup = SETUP | {"boot": boot, "clock_offset_s": 0}
        store = StoreOutput(StoreSettings(str(tmp_path)), run, setup, True)
        for seq in range(1, 21):
            told = (SetClock("web", DAY_S * told_days[seq]),) if seq in told_days else ()
            time = START + timedelta(seconds=7200 * number + seq + offset_s)
            store.send(update(seq, run, time=time, controls=told), ())
            offset_s = told[0].offset_s if told else offset_s
        store.close()
        file_readings(archive)
    shifts_s = [0, 7200 + 3 * DAY_S, 14_400 + 3 * DAY_S]
    for (name, _, _), shift_s in zip(runs, shifts_s, strict=True):
        times = [datetime.fromisoformat(reading["time"]) for reading in archive.readings(name)]
        assert times == [START + timedelta(seconds=shift_s + seq) for seq in range(1, 21)]
    with archive.open() as db:
        assert [each.start_s - START.timestamp() for each in sessions.select(db)] == shifts_s
