"""From a finger whose truth is known to the phone: never calm in danger, and no false all-clear."""

import errno

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from tests.device.outputs.mqtt.brokers import any_broker
from tests.device.service.story import MISHAPS, PULSE_BPM, RESTARTS, STATES, Spell, Story, tell

# A reading follows the truth within this time.
LAG_S = 20
# Danger raises an alarm within the first, and the mildest reaches a phone within the second.
ALARM_S, PHONE_S = 35, 80
WELL = Spell("well", 40)


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    server = any_broker(tmp_path_factory.mktemp("broker")).start()
    yield server
    server.kill()


@pytest.fixture
def check(broker, tmp_path_factory, monkeypatch):
    # The story's clock stands still while a message is on its way.
    monkeypatch.setattr("device.outputs.push.courier.SPACING_S", 0)
    monkeypatch.setattr("device.outputs.push.pager.DRAIN_S", 60)

    def check(story):
        seen = tell(story, tmp_path_factory.mktemp("story"), broker)
        check_numbers(story, seen)
        check_danger(story, seen)
        check_all_clears(story, seen)
        return seen

    return check


def check_numbers(story, seen):
    for t, update in seen.updates.items():
        (spell, lasted_s), reading = story.at(t), update.reading
        spo2, *alive = STATES[spell.state]
        if lasted_s >= LAG_S and all(alive):
            assert reading.spo2 is None or abs(reading.spo2 - spo2) <= 5, t
            assert reading.pulse_bpm is None or abs(reading.pulse_bpm - PULSE_BPM) <= 10, t
        elif lasted_s >= LAG_S:
            assert reading.spo2 is None and reading.pulse_bpm is None, t


def check_danger(story, seen):
    """Danger counts from a wearer's first pulse, until standby."""
    worn = known_to_guard = was_armed = False
    danger_s = node_danger_s = 0
    before = None
    for t, overview in seen.overviews.items():
        (spell, lasted_s), update = story.at(t), seen.updates.get(t)
        forgetful = spell.mishap == "crash that loses its files" or story.disk == errno.EROFS
        if spell.state == "finished" and lasted_s >= 10:
            worn = known_to_guard = False
        elif update and update.reading.pulse_bpm is not None:
            worn = True
            known_to_guard |= spell.mishap != "messages are lost" and "offline" not in spell.state
        in_danger = spell.state not in ("well", "finished")
        danger_s = danger_s + 1 if in_danger and known_to_guard else 0
        node_danger_s = node_danger_s + 1 if in_danger and worn else 0
        if lasted_s == 1 and spell.mishap in RESTARTS and forgetful:
            # A node that can keep nothing starts its delays anew. The guard has no such excuse.
            node_danger_s, before = 0, None
            worn &= story.disk == errno.EROFS

        if update and update.seq == 1 and all(s.mishap != RESTARTS[2] for s in story.spells):
            assert update.alarms.watching or not was_armed, t
        if update:
            was_armed = update.alarms.watching
            assert update.alarms.active or node_danger_s < ALARM_S, t
            if before and before.run != update.run:  # a restart takes no alarm away
                kept = {alarm for alarm in before.alarms.active if not alarm.technical}
                assert kept <= set(update.alarms.active), t
            before = update
        if node_danger_s >= PHONE_S:
            assert is_calling(seen.node_sent, t), t
        if danger_s >= ALARM_S:
            # Only just after a restart may it wait, to hear from the node or to count it as lost.
            assert overview.calls() or (spell.mishap and lasted_s < ALARM_S), t
        if danger_s >= PHONE_S and lasted_s >= PHONE_S * bool(spell.mishap):
            assert is_calling(seen.guard_sent, t), t


def is_calling(sent, t):
    titles = [title for at, title in sent if at <= t]
    return titles and "over" not in titles[-1]


def check_all_clears(story, seen):
    for t, title in (*seen.node_sent, *seen.guard_sent):
        if "over" in title:
            recent = {story.at(max(t - ago_s, 0))[0].state for ago_s in range(LAG_S)}
            ever = {story.at(earlier)[0].state for earlier in range(t)}
            assert "finished" in ever if "standby" in title else "well" in recent, (t, title)


@pytest.mark.parametrize(
    "story",
    [
        Story((WELL, Spell("hypoxic", 120)), spoilt=0.005),
        Story((Spell("hypoxic", 100),), red_late_s=8),
        Story((WELL, Spell("arrested", 30), Spell("arrested", 90, "crash"))),
        Story((WELL, Spell("arrested", 30), Spell("slipped out", 90, "crash")), disk=errno.ENOSPC),
        Story((WELL, Spell("arrested", 4, "crash"), Spell("slipped out", 90)), disk=errno.EROFS),
        Story((WELL, Spell("arrested", 30), Spell("slipped out", 90, RESTARTS[2]))),
        Story((WELL, *6 * [Spell("arrested", 8, "crash")], Spell("arrested", 40, "stop"))),
        Story(
            (
                WELL,
                Spell("hypoxic and offline", 30),
                Spell("hypoxic and offline", 50, "guard and broker restart"),
            )
        ),
    ],
    ids=[
        *("spoilt samples", "late red", "crash without a pulse", "full disk", "read-only disk"),
        *("lost files", "restarts without end", "guard restarts"),
    ],
)
def test_a_story_of_each_kind_of_mishap(check, story):
    assert check(story).guard_sent


@pytest.mark.parametrize("ending", ["well", "finished"])
def test_a_true_end_is_told_on_both_phones_after_restarts(check, ending):
    spells = (Spell("arrested", 30), Spell("arrested", 30, "guard restarts"))
    seen = check(Story((WELL, *spells, Spell(ending, 50, "crash"))))
    for sent in (seen.node_sent, seen.guard_sent):
        assert "alarm over (NO PULSE" in sent[-1][1]


SPELLS = st.builds(
    Spell, st.sampled_from(list(STATES)), st.sampled_from([25, 50, 90]), st.sampled_from(MISHAPS)
)


@settings(
    max_examples=5,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.lists(SPELLS, min_size=3, max_size=5),
    st.sampled_from([0, 0.005]),
    st.sampled_from([0, 8]),
    st.sampled_from([None, errno.ENOSPC, errno.EROFS]),
)
def test_any_story(check, spells, spoilt, red_late_s, disk):
    check(Story((WELL, *spells), spoilt, red_late_s, disk))
