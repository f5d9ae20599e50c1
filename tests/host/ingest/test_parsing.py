import pytest

from guardband.ingest.intake import parse_json
from guardband_protocol import Refused, codec

VALUES = [
    *(b"0.1", b"-0", b"-0.0", b"1E2", b"1e999", b"5e-324", b"9" * 40, b"9" * 5000, b"01", b"1."),
    *(b"NaN", b"-Infinity", b"nan", b'1,"x":2', b"[1,]", b"1}{", b"[" * 300 + b"]" * 300),
    *(b'"\\ud800"', b'"\\ud83d\\ude00"', b'"\\u0000"', b'"\xff"', b'"\xed\xa0\x80"', b'"\t"'),
]


def outcome(*arguments):
    try:
        return repr(codec.decode(*arguments))
    except Refused as refusal:
        return str(refusal)


@pytest.mark.parametrize("value", VALUES, ids=lambda value: repr(value[:16]))
def test_the_quick_parser_agrees_with_the_protocols_own(value):
    given = b'{"v":1,"x":%s}' % value, codec.MAX_UP_BYTES
    assert outcome(*given, parse_json) == outcome(*given)
