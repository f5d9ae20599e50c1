import pytest

from guardband.errors import UserError

T1, T2 = "2024-03-13T08:00:00+00:00", "2024-03-13T09:00:00+00:00"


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


def test_influxdb_screen_layout(read):
    with pytest.raises(UserError, match="-format csv"):
        read("name: fan\ntime                rms\n----                ---\n1710316800000000000 1\n")
