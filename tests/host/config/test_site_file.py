import re
import tomllib
from importlib.resources import files
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from guardband.config import Site, build_site, load_site
from guardband.errors import UserError

STARTER = (files("guardband.config") / "starter.toml").read_text(encoding="utf-8")
CLASS, NODE = "classes.pump-bearing", "nodes.pump-1"
CHANNEL = f"{NODE}.channels.vibration"


def load(folder, data):
    path = folder / "guardband.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_site(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_it_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    text = STARTER.replace('"mm/s"', '"°C"')
    saved = load(tmp_path, text.replace("\n", line_end).encode(encoding))
    assert saved.model_dump() == load(tmp_path, text).model_dump()


def test_every_commented_line_of_the_starter_works_too(tmp_path):
    site = load(tmp_path, re.sub(r"(?m)^# (?=\[|\w+ = )", "", STARTER))
    assert (site.wifi.ssid, site.broker.embedded, len(site.places)) == ("plant-floor", False, 2)


@pytest.mark.parametrize(
    ("old", "new", "key", "remedy"),
    [
        ("main_limit", "main_limt", f"{CLASS}.main_limt", 'did you mean "main_limit"'),
        ("nominal = 1.8", "", f"{CLASS}.nominal", "add it"),
        ("nominal = 1.8", 'nominal = "1.8"', f"{CLASS}.nominal", "without quotes"),
        ("nominal = 1.8", "nominal = nan", f"{CLASS}.nominal", "finite"),
        ("nominal = 1.8", "nominal = 1e300", f"{CLASS}.nominal", "finite"),
        ('"70%"', "7.5", f"{CLASS}.start_limit", "between nominal"),
        ('"70%"', '"0.0000000000000001%"', f"{CLASS}.start_limit", "nominal"),
        ('"auto"', '"automatic"', f"{CLASS}.mode", "'approve'"),
        ('mode = "auto"', 'regime = ["a", "a"]', f"{CLASS}.regime", "twice"),
        ('mode = "auto"', 'inputs = ["heat"]', f"{CHANNEL}.class", "lacks"),
        ('"10s"', "10", f"{CHANNEL}.period", "needs a unit"),
        ('"10s"', '"1M"', f"{CHANNEL}.period", "no duration"),
        ('"10s"', '"0.1ms"', f"{CHANNEL}.period", "at least"),
        ('"10s"', '"100y"', f"{CHANNEL}.period", "at most"),
        ('class = "pump-bearing"', 'class = "pump"', f"{CHANNEL}.class", "pump-bearing"),
        ("[1.2, 24]", "[0.2, 5]", f"{CHANNEL}.plausible", "widen"),
        ("[1.2, 24]", '[0, 9]\nupstream = "vibration"', f"{CHANNEL}.upstream", "circle"),
        ('"voltage"', '"volts"', f"{CHANNEL}.sensor", "one of ads1115"),
        ("pin = 34", "pin = 34, pni = 1", f"{CHANNEL}.sensor", "it has offset"),
        ("pin = 34", "pin = 18", f"{CHANNEL}.sensor", "not analogue; use one of"),
        ("pin = 34", "pin = 4", f"{CHANNEL}.sensor", "beside Wi-Fi"),
        ("gain = 8", "gain = 1e20", f"{CHANNEL}.calibration", "1e12"),
        ("pin = 25", "pin = 35", f"{NODE}.outputs[1]", "neither an output"),
        ('"fault"]', '"ok"]', f"{NODE}.outputs[1].on[3]", "'fault'"),
        ("on = [", "onn = [", f"{NODE}.outputs[1].onn", 'did you mean "on"'),
        ("pin = 25", 'pin = 25, channels = "x"', f"{NODE}.outputs[1]", "it has vibration"),
        ('board = "esp32"', "button = 25", f"{NODE}.button", "cannot serve both"),
        ('board = "esp32"', "led = 1.5", f"{NODE}.led", "number of a pin"),
        ('board = "esp32"', 'board = "ESP-32"', f"{NODE}.board", 'did you mean "esp32"'),
        ('board = "esp32"', 'board = "pico"', f"{NODE}.serial_port", "no Wi-Fi"),
        ("port = 1883", 'password = "x"', "broker.password", "password_file"),
        ('"UTC"', '"Europe/Berln"', "site.time_zone", "Europe/Berlin"),
        ("version = 1", "version = 2\nnew_key = 1", "version", "upgrade Guardband"),
        ("version = 1", "version = true", "version", "must be 1"),
    ],
)
def test_a_mistake_is_named_by_its_key_with_the_remedy(tmp_path, old, new, key, remedy):
    assert old in STARTER
    with pytest.raises(UserError) as refusal:
        load(tmp_path, STARTER.replace(old, new, 1))
    assert refusal.value.field == key
    assert key in str(refusal.value)
    assert remedy in str(refusal.value)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (STARTER.replace('"10s"', "\u201c10s\u201d"), r"line \d+.*straight quotes"),
        (STARTER.replace("1.8", "1,8"), r"decimals as 1\.5"),
        (STARTER.replace('"guardband.db"', r'"C:\data\new.db"'), "single quotes"),
        (STARTER.replace('"guardband.db"', r'"C:\temp\new.db"'), "single quotes"),
        (STARTER + "[site]\n", "once"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a = " + "9" * 5000, "not valid TOML"),
        (STARTER.replace("version = 1", "version =\u00a01"), "special space"),
        (f"```toml\n{STARTER}```", "backticks"),
        ("# nothing\n", "is empty"),
    ],
    ids=range(10),
)
def test_what_is_not_toml_gets_a_hint(tmp_path, data, words):
    with pytest.raises(UserError, match=words):
        load(tmp_path, data)


def keys_of(table, path=()):
    for key, value in enumerate(table) if isinstance(table, list) else table.items():
        yield (*path, key)
        if isinstance(value, dict | list):
            yield from keys_of(value, (*path, key))


values = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)


@settings(max_examples=25)
@given(values)
def test_any_value_anywhere_is_taken_or_refused_by_key(value):
    tables = tomllib.loads(STARTER)
    for *path, last in list(keys_of(tables)):
        table = tables
        for key in path:
            table = table[key]
        original, table[last] = table[last], value
        try:
            build_site(tables)
        except UserError as refusal:
            assert refusal.field
        table[last] = original


def test_the_manual_names_every_key():
    manual = (Path(__file__).parents[3] / "docs" / "site-file.md").read_text(encoding="utf-8")
    tables = Site.model_json_schema()["$defs"].values()
    keys = {key for table in tables for key in table["properties"]}
    assert {key for key in keys if not re.search(rf"`{key}`|\b{key} =", manual)} == set()


def test_a_database_in_a_missing_folder_is_not_taken_for_a_new_site(cli, tmp_path):
    site_file = tmp_path / "guardband.toml"
    site_file.write_text('version = 1\n[site]\ndatabase = "unmounted/plant.db"\n')
    outcome = cli("status", "--site", site_file)
    assert outcome.code == 2
    assert "site.database" in outcome.err
    assert not (tmp_path / "unmounted").exists()
