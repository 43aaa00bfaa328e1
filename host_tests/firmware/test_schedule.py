from collections import Counter

import pytest

from gasbus import Error
from gasbus_lab.rig import Rig
from gasbus_tools.sim import Cell, DuctCo2, Evo, RaGas, Silarex, faults
from helpers import mixed_sixteen, on_replies, reads, values


def sixteen():
    return [Evo(addr) for addr in range(1, 17)]


def test_the_schedule_does_not_drift():
    rig = Rig(sixteen())
    rig.run(5.9)
    times = [r["t_ms"] for r in rig.readings(600, 1)]
    assert len(times) == 600
    assert all(t % 1000 < 90 for t in times)
    assert times[-1] - times[0] == pytest.approx(599_000, abs=90)


def test_a_seventeenth_sensor_is_refused():
    with pytest.raises(Error, match="lists 17, but a controller polls at most 16"):
        Rig([*sixteen(), Evo(17)])


def test_slow_values_are_refreshed_and_spread_over_the_cycles():
    rig = Rig(sixteen())
    rig.run(40)
    for sensor in rig.bus.devices:
        sensor.temperature = 40.5
    start = len(rig.requests)
    rig.run(31)
    assert {r["temp_c"] for r in rig.readings(1)} == {40.5}
    per_cycle = Counter(int(at) for at, frame in rig.requests[start:] if frame[3] == 0x03)
    assert 16 <= per_cycle.total() <= 18
    assert max(per_cycle.values()) <= 2


def test_a_temperature_that_cannot_be_refreshed_is_null_not_old():
    rig = Rig([Evo(14)], slow_interval_ms=5000)
    rig.run(2)
    on_replies(rig, faults.lost, reads(0x03), times=100)
    last = rig.readings(12)[-1]
    assert (last["quality"], last["temp_c"]) == ("good", None)


def test_interval_zero_polls_at_the_speed_of_the_wire():
    rig = Rig(sixteen(), interval_ms=0)
    for sensor in rig.bus.devices:
        sensor.reply_delay = 0
    rig.run(4)
    assert 400 <= rig.ask("stats")["cycle_ms"] <= 404


@pytest.mark.parametrize("dead", [(1, 2, 3, 4), (2, 7, 11, 16)])
@pytest.mark.parametrize("from_the_start", [False, True])
def test_dead_sensors_do_not_starve_live_ones(dead, from_the_start):
    rig = Rig(sixteen())
    rig.run(0 if from_the_start else 5)
    for addr in dead:
        rig.bus.devices[addr - 1].plugged = False
    rig.run(6 if from_the_start else 0)
    counts = Counter(r["addr"] for r in rig.readings(120) if r["quality"] == "good")
    assert set(counts) == set(range(1, 17)) - set(dead)
    assert min(counts.values()) >= 118


def test_dead_sensors_on_a_full_mixed_bus():
    devices, _ = mixed_sixteen()
    rig = Rig(devices)
    rig.run(6)
    for device in devices[:4]:
        device.plugged = False
    rig.run(10)
    counts = Counter(r["addr"] for r in rig.readings(120) if r["quality"] == "good")
    assert (len(counts), min(counts.values()) >= 119) == (12, True)


@pytest.mark.parametrize("make", [Evo, Silarex, RaGas, DuctCo2])
def test_an_unplugged_sensor_is_offline_from_its_first_failed_poll_on(make):
    rig = Rig([make(14)])
    rig.run(2.9)
    rig.bus.devices[0].plugged = False
    readings = rig.readings(30)
    assert {(r["quality"], r["error"], *set(values(r))) for r in readings} == {
        ("offline", "timeout", None)
    }
    assert readings[0]["at"] < 4.2
    assert len(readings) >= 27
    assert len(rig.events("offline")) == 1


@pytest.mark.parametrize("interval_ms", [0, 1000, 60_000])
@pytest.mark.parametrize("dead", [4, 15, 16])
def test_sensors_are_back_within_30_s(dead, interval_ms):
    rig = Rig(sixteen(), interval_ms=interval_ms)
    rig.run(4)
    for sensor in rig.bus.devices[:dead]:
        sensor.plugged = False
    rig.run(130)
    for sensor in rig.bus.devices:
        sensor.plugged = True
    back = {r["addr"] for r in rig.readings(30) if r["quality"] == "good"}
    assert back >= set(range(1, dead + 1))


@pytest.mark.parametrize(
    ("other", "channel"),
    [
        (Evo(14, Cell(4.56), unit_code=5), {"gas": "CO2", "value": 4.56, "unit": "vol%"}),
        (RaGas(14), {"gas": "CO", "value": 35, "unit": "ppm"}),
    ],
)
def test_a_returning_sensor_is_identified_afresh(other, channel):
    rig = Rig([Evo(14)])
    rig.run(2.5)
    rig.bus.devices = []
    rig.run(3)
    rig.bus.devices = [other]
    assert [r["channels"] for r in rig.readings(20) if r["quality"] == "good"][:2] == [
        [channel]
    ] * 2


def test_a_swap_is_noticed_through_a_reply_that_a_command_missed():
    rig = Rig([Evo(14)], interval_ms=10_000)
    rig.run(2)
    other = Evo(14, Cell(4.56), unit_code=5)
    other.serial, rig.bus.devices = "22000014", []
    assert rig.ask("info", addr=14)["error"] == "timeout"
    rig.bus.devices = [other]
    assert {values(r)[0] for r in rig.readings(25)} - {None} == {4.56}


@pytest.mark.parametrize(("interval_ms", "cold"), [(60_000, False), (10_000, True)])
def test_a_swap_between_two_polls_is_noticed(interval_ms, cold):
    rig = Rig([Evo(14)], interval_ms=interval_ms, slow_interval_ms=30_000 + cold * 600_000)
    rig.run(2)
    other = Evo(14, Cell(4.56), unit_code=5)
    other.serial = "22000014"
    if cold:
        other.power_up(rig.now)
    rig.bus.devices = [other]
    assert {values(r)[0] for r in rig.readings(130)} - {None} == {4.56}
