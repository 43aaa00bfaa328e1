"""A smartGAS sensor learns its line settings from whatever it hears first."""

import pytest

from gasbus_lab.rig import Rig
from gasbus_tools.sim import DuctCo2, Evo, LineSetting, RaGas, Silarex
from helpers import mixed_sixteen, values


def good(readings):
    return {reading["addr"] for reading in readings if reading["quality"] == "good"}


def misled():
    """The duct transmitter is asked first, at 8E1."""
    sensor = Evo(14)
    rig = Rig([DuctCo2(3), sensor])
    assert (good(rig.readings(8)), sensor.line.framing) == ({3, 14}, "8E1")
    return rig, sensor


def test_it_is_polled_at_the_setting_that_it_has_learnt():
    rig, _ = misled()
    assert values(rig.next_reading(14)) == [456]
    assert rig.ask("info", addr=14)["framing"] == "8E1"
    assert rig.ask("get_config")["config"]["sensors"][1] == {"addr": 14}


def test_a_change_of_the_config_does_not_lose_it_again():
    rig, _ = misled()
    assert rig.ask("set_config", key="interval_ms", value=500)["ok"]
    assert {reading["quality"] for reading in rig.readings(10, 14)} == {"good"}


def test_it_can_be_given_another_address():
    rig, sensor = misled()
    assert (rig.ask("set_address", addr=14, new=20)["ok"], sensor.addr) == (True, 20)
    assert good(rig.readings(10)) == {3, 20}


@pytest.mark.parametrize("framing", ["8N1", "8E1"])
@pytest.mark.parametrize("away_s", [3, 60, 65, 70, 75])
@pytest.mark.parametrize("dead", [1, 4, 11])
def test_it_is_back_within_30_s_whichever_it_learns(dead, away_s, framing):
    devices, expected = mixed_sixteen()
    rig = Rig(devices)
    rig.run(8)
    for device in devices[:dead]:
        device.plugged = False
    rig.run(away_s)
    for device in devices[:dead]:
        device.plugged = True
        device.fix_line(LineSetting(9600, framing))
    assert good(rig.readings(30)) == set(expected)


def test_three_settings_on_one_wire():
    sensor, fast = Silarex(35), RaGas(1)
    fast.line = LineSetting(19200)
    rig = Rig([fast, DuctCo2(3), sensor])
    assert (good(rig.readings(30)), sensor.line) == ({1, 3, 35}, fast.line)


def test_a_device_with_stored_settings_is_not_followed_but_its_setting_is_named():
    sensors = [{"addr": 3, "framing": "8E1"}, {"addr": 4}]
    readings = Rig([DuctCo2(3), DuctCo2(4)], sensors=sensors).readings(30, 4)
    assert {reading["quality"] for reading in readings} == {"offline"}
    assert any("answers at 9600 8E1" in reading["message"] for reading in readings)


def test_a_sensor_that_answers_is_not_looked_for_elsewhere():
    sensors = [{"addr": 14, "model": "silarex"}, {"addr": 3, "framing": "8E1"}]
    rig = Rig([Evo(14), DuctCo2(3)], sensors=sensors)
    assert {reading["error"] for reading in rig.readings(60, 14)} == {"wrong_model"}
