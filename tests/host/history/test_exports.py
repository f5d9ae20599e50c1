"""Small files in the shapes that other programs export, and three real ones."""

import pytest

from tests.support.needs import public_data

T1, T2 = "2024-03-13T08:00:00+00:00", "2024-03-13T09:00:00+00:00"


def test_home_assistant(read):
    assert read(
        "entity_id,state,last_changed,current_temperature,hvac_action\n"
        "sensor.fan,1.5,2024-03-13T08:00:00.000Z\n"
        "sensor.fan,unavailable,2024-03-13T08:30:00.000Z\n"
        "sensor.fan,1.75,2024-03-13T09:00:00.000Z\n"
        "climate.hall,heat,2024-03-13T08:00:00.000Z,19.5,idle\n"
        "switch.pump,on,2024-03-13T08:00:00.000Z\n"
    ) == {"sensor.fan": [(T1, 1.5), (T2, 1.75)], "climate.hall current_temperature": [(T1, 19.5)]}
    assert read.log.skipped["no reading"] == 2


@pytest.mark.parametrize(
    "text",
    [
        '"Time","fan","pump"\n1710316800000,1500.5,\n1710320400000,undefined,7\n',
        'sep=,\r\n"Time","fan","pump"\r\n2024-03-13 08:00:00,1500.5 W,\r\n'
        "2024-03-13 09:00:00,,7 bar",
        'Series;Time;Value\n"fan";"2024-03-13T09:00:00+01:00";1,500.5\n'
        '"fan";"2024-03-13T10:00:00+01:00";null\n"pump";"2024-03-13T10:00:00+01:00";7\n',
    ],
)
def test_grafana(read, text):
    assert read(text, time_zone="UTC") == {"fan": [(T1, 1500.5)], "pump": [(T2, 7)]}


def test_hoboware(read):
    name = "Temp, °F (LGR S/N: 123, SEN S/N: 123)"
    text = (
        f'"Plot Title: Pump 4"\n"#","Date Time, GMT-07:00","{name}","End Of File (LGR S/N: 123)"\n'
        "1,03/13/24 11:30:00 AM,68.828\n2,03/13/24 12:00:00 PM,69.300,\n"
        "3,03/13/24 12:01:07 PM,,Logged\n"
    )
    found = {name: [("2024-03-13T11:30:00-07:00", 68.828), ("2024-03-13T12:00:00-07:00", 69.3)]}
    assert read(text.encode("utf-8-sig")) == read(text.encode("cp1252"), value=name) == found


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("home_assistant_ups_voltage", 1, (2311, 11.77, 13.28, "2026-03-26T10:00:00+00:00")),
        ("grafana_pv_meter", 1, (721, 28480, 29114, "2026-02-13T12:00:00")),
        ("hobo_temp_rh", 11, (199, 5.6, 21.42, "2022-03-21T17:40:00")),
    ],
)
def test_real_exports(cli, name, count, first):
    listed = cli("import", public_data(f"exports/{name}.csv"), "--dry-run", "--json").json["series"]
    assert len(listed) == count
    assert tuple(listed[0][key] for key in ("rows", "min", "max", "first")) == first
