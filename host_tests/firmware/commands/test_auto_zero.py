import pytest

from gasbus_lab.rig import Rig
from gasbus_tools.sim import Cell, Evo, RaGas, Silarex
from gasbus_tools.sim.smartgas import Optics
from helpers import values

SETTINGS = {
    "enabled": True,
    "valve_pin": 5,
    "sensors": [14, 35],
    "every_min": 40,
    "purge_s": 60,
    "flush_s": 90,
}


def plumbed(bottle=0, **settings):
    """Sensors 14 and 35 are behind the valve and have drifted by 20 ppm. 15 is elsewhere."""
    cells = [Cell(400, offset=20, response_s=8) for _ in range(3)]
    silarex = Silarex(35, [Optics("CO2", cells[1]), Optics("CO", cells[2])])
    rig = Rig([Evo(14, cells[0]), silarex, Evo(15)], auto_zero=SETTINGS | settings)
    rig.valve = []

    def switch(is_open):
        rig.valve.append((is_open, rig.now))
        for cell in cells:
            cell.apply(bottle if is_open else 400)

    rig.port.on_valve = switch
    return rig


def outcome(rig):
    return rig.wait_for(lambda m: m.get("event") == "auto_zero", 6000)


def until_purging(rig):
    rig.wait_for(lambda m: m.get("stage") == "purge", 3000)
    rig.run(10)
    assert rig.port.valve_open


def test_it_is_off_by_default():
    assert Rig([Evo(14)]).ask("auto_zero")["error"] == "unsupported"


def test_on_schedule_it_corrects_the_drift_and_never_shows_zero_gas_as_good():
    rig = plumbed()
    event = outcome(rig)
    assert (event["ok"], len(event["results"])) == (True, 3)
    assert [is_open for is_open, _ in rig.valve] == [True, False]
    assert rig.valve[0][1] == pytest.approx(2400, abs=6)
    assert [values(rig.readings(100, addr)[-1]) for addr in (14, 35)] == [[400], [400, 400]]
    good = [m for m in rig.messages if m.get("quality") == "good"]
    assert {value for r in good for value in values(r)} == {420, 400, 456}
    assert rig.bus.devices[2].writes == []
    assert outcome(rig)["at"] == pytest.approx(event["at"] + 2400, abs=10)


def test_an_empty_bottle_is_refused_and_reported():
    rig = plumbed(bottle=400)
    event = outcome(rig)
    assert (event["error"], rig.port.valve_open) == ("over_limit", False)
    assert "bottle empty" in event["message"]
    assert [device.writes for device in rig.bus.devices] == [[], [], []]
    assert [entry["result"] for entry in rig.ask("history")["entries"]] == ["over_limit"] * 3


def test_no_gas_is_spent_on_cold_sensors():
    rig = plumbed(every_min=10)
    assert outcome(rig)["error"] == "not_ready"
    assert rig.valve == []
    rig.wait_for(lambda m: m.get("event") == "auto_zero" and m["ok"], 3000)
    assert rig.valve[0][1] > 1800


def unplug(rig):
    rig.bus.devices.clear()


def break_down(rig):
    for device in rig.bus.devices:
        device.forced_status = 1 << 2


def never_settle(rig):
    for device in rig.bus.devices:
        for cell in device.cells:
            cell.noise = 80


def crash(rig):
    def once(frame):
        rig.port.wire.on_send = None
        raise RuntimeError

    rig.port.wire.on_send = once


@pytest.mark.parametrize(
    ("trouble", "code"),
    [
        (lambda rig: rig.send("cancel"), "cancelled"),
        (unplug, "offline"),
        (break_down, "sensor_fault"),
        (never_settle, "time_limit"),
        pytest.param(crash, "internal", marks=pytest.mark.crashes),
    ],
)
def test_the_valve_closes_on_every_failure(trouble, code):
    rig = plumbed()
    sensors = list(rig.bus.devices)
    until_purging(rig)
    trouble(rig)
    assert (outcome(rig)["error"], rig.port.valve_open) == (code, False)
    assert "good" not in {r["quality"] for r in rig.readings(80, 14)}
    assert [sensor.writes for sensor in sensors] == [[], [], []]


def test_a_cancel_during_one_write_spares_the_other_sensors():
    rig = plumbed()
    rig.wait_for(lambda m: m.get("stage") == "writing", 3000)
    rig.run(1)
    assert rig.ask("cancel")["finishing"] == ["auto_zero"]
    assert (outcome(rig)["error"], rig.port.valve_open) == ("cancelled", False)
    assert sum(len(device.writes) for device in rig.bus.devices) == 1


def test_an_ra_gas_is_never_written_to_on_a_timer():
    rig = Rig([RaGas(14, Cell(0))], auto_zero=SETTINGS | {"sensors": [14]})
    assert "has no automatic zero" in outcome(rig)["message"]
    assert rig.bus.devices[0].writes == []


def test_the_valve_closes_when_the_firmware_stops():
    rig = plumbed()
    until_purging(rig)
    rig.service.stop()
    assert not rig.port.valve_open


def test_after_a_restart_zero_gas_may_linger():
    rig = plumbed()
    assert {r["quality"] for r in rig.readings(89, 14)} == {"calibrating"}
    assert rig.readings(3, 14)[-1]["quality"] == "good"
