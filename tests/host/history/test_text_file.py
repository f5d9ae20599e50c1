import pytest

from guardband.errors import UserError
from guardband.history.text_file import read_json, read_text

TEXT = 'name = "Kühler 40 °C"\nlimit = 7.1\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(write, codec, line_end):
    assert read_text(write(TEXT.replace("\n", line_end).encode(codec))) == TEXT


@pytest.mark.parametrize(
    "data",
    [
        ("a\n" + "Двигатель").encode("cp1251"),
        "a\n40 °C".encode("cp850"),
        "a\nPompa główna".encode("cp1250"),
        "a\nKühler ".encode() + b"\xe9",
    ],
)
def test_an_ambiguous_code_page_is_refused(write, data):
    with pytest.raises(UserError, match=r"row 2.*UTF-8"):
        read_text(write(data))


def test_size_limit_binary_and_missing_files(write, tmp_path):
    assert read_text(write("x" * 10), 10) == "x" * 10
    with pytest.raises(UserError, match="limit of 10 bytes"):
        read_text(write("x" * 11), 10)
    with pytest.raises(UserError, match="not a text file"):
        read_text(write(b"abc\0\1\2def"))
    with pytest.raises(UserError, match="absent"):
        read_text(tmp_path / "absent")


def test_json(write):
    text = '{"a": [1, 2.5, "' + "[" * 99 + '"]}'
    assert read_json(write(text.encode("utf-16"))) == {"a": [1, 2.5, "[" * 99]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{\n"a": 1,}', "line 2"),
        ("", "line 1"),
        ('{"a": 1, "a": 2}', "given twice"),
        ("[NaN]", "finite"),
        ("[1e999]", "finite"),
        ("9" * 5000, "finite"),
        ("[" * 100_000, "deeper"),
    ],
    ids=lambda value: value[:12],
)
def test_json_is_strict(write, text, cause):
    with pytest.raises(UserError, match=cause):
        read_json(write(text))
