import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gasbus.devices.silarex import Silarex
from gasbus_lab.ordeal import KINDS, Ordeal
from gasbus_lab.rig import Rig

schedules = st.lists(st.tuples(st.integers(0, 25), st.sampled_from(KINDS)), min_size=1, max_size=25)


def endure(schedule, sensors, seed=1, echo=False):
    """Each step of the schedule lets some replies pass and then spoils one."""
    plan = [kind for passing, fault in schedule for kind in [None] * passing + [fault]][::-1]
    ordeal = Ordeal(sensors, lambda: plan.pop() if plan else None, seed)
    rig = Rig(echo=echo, **ordeal.config())
    rig.bus.devices, rig.bus.fault = ordeal.bus.devices, ordeal.bus.fault
    rig.bus.on_request = ordeal.bus.on_request
    good_since_calm, deadline = set(), None

    def judge(message):
        if message["type"] == "reading":
            ordeal.judge(message, 0)
            if not plan and message["quality"] == "good":
                good_since_calm.add(message["addr"])
        return len(good_since_calm) == sensors

    while len(good_since_calm) < sensors:
        rig.run(1, judge)
        deadline = deadline or (None if plan else rig.now + 60)
        assert rig.now < (deadline or 3000), "a sensor never came back"
    return ordeal


@settings(max_examples=150)
@given(schedules, st.integers(1, 4), st.integers(0, 1000), st.booleans())
def test_every_number_is_one_that_its_channel_really_held(schedule, sensors, seed, echo):
    assert endure(schedule, sensors, seed, echo).wrong == []


@pytest.mark.parametrize(
    "spoil",
    [
        lambda raw, earlier: (raw[1], raw[0], *raw[2:]),
        lambda raw, earlier: earlier[max(0, len(earlier) - 2)],
    ],
    ids=["another channel's", "stale"],
)
def test_the_judge_can_tell(monkeypatch, spoil):
    read, earlier = Silarex.read, []

    def spoilt_read(self):
        earlier.append((yield from read(self)))
        return spoil(earlier[-1], earlier)

    monkeypatch.setattr(Silarex, "read", spoilt_read)
    assert endure([(25, "hasty")], 1).wrong


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_alone(kind):
    ordeal = endure([(gap, kind) for gap in range(3, 20)], 4)
    assert (ordeal.wrong, ordeal.injected[kind]) == ([], 17)
