"""Small files in the shapes that other programs export, and three real ones."""

import pytest

from guardband.errors import UserError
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


def flux_table(tags, rows, result="_result"):
    count = len(tags.split(","))
    span = "2024-03-01T00:00:00Z,2024-04-01T00:00:00Z"
    return (
        f"#group,false,false,true,true,false,false,true,true{',true' * count}\r\n"
        f"#datatype,string,long{',dateTime:RFC3339' * 3},double{',string' * (2 + count)}\r\n"
        f"#default,{result}{',' * (7 + count)}\r\n"
        f",result,table,_start,_stop,_time,_value,_field,_measurement,{tags}\r\n"
        + "".join(f",,0,{span},2024-03-13T{row}\r\n" for row in rows)
        + "\r\n"
    )


def test_influxdb_tables_with_different_tags(read):
    first = flux_table("line", ["08:00:00Z,1.5,rms,fan,1", "08:00:00Z,2.5,rms,fan,2"])
    second = flux_table(
        "hall,line", ["09:00:00Z,7,bar,pump,north,1", "09:30:00Z,,bar,pump,north,1"]
    )
    assert read(first + second) == {
        "fan rms 1": [(T1, 1.5)],
        "fan rms 2": [(T1, 2.5)],
        "pump bar 1 north": [(T2, 7)],
    }
    assert read.log.lines() == ["Skipped 1 row: no reading (first at row 13)"]


def test_influxdb_results_stay_apart(read):
    mean = flux_table("line", ["08:00:00Z,1.5,rms,fan,1"], "mean")
    peak = flux_table("line", ["08:00:00Z,4,rms,fan,1"], "max")
    assert read(mean + peak) == {"fan rms 1 mean": [(T1, 1.5)], "fan rms 1 max": [(T1, 4)]}


def test_influxdb_failed_query(read):
    with pytest.raises(UserError, match="row 8: the query failed"):
        table = flux_table("line", ["08:00:00Z,1.5,rms,fan,1"])
        read(table + "#datatype,string,long\n,error,reference\n,out of memory,576\n")


def test_influxdb_1(read):
    assert read(
        'name,tags,time,rms\nfan,"hall=n,line=1",1710316800000000000,1.5\n\n'
        "name,tags,time,bar,rms\npump,,1710320400000000000,7,2.5\n"
    ) == {"fan hall=n,line=1 rms": [(T1, 1.5)], "pump rms": [(T2, 2.5)], "pump bar": [(T2, 7)]}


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
