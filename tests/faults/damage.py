"""Seeded damage to bytes, under either interpreter."""

_PIECES = (
    b'\x00 \xff \x80 \n ~ % " \\ [ { } , - . null true nan 1e38 e99 e-45 9999999999 \\ud800 \\u0000'
).split(b" ")


def below(rng, count):
    return int(rng.uniform() * count)


def pick(rng, choices):
    return choices[below(rng, len(choices))]


def damaged(rng, data):
    """With one or two bits flipped, or pieces put in, left out or repeated."""
    for _ in range(1 + below(rng, 2)):
        at = below(rng, len(data))
        end = at + pick(rng, (0, 1, 1, 2, 8, len(data)))
        flipped = bytes([byte ^ 1 << below(rng, 8) for byte in data[at : at + 1]])
        middle = pick(rng, (b"", flipped, flipped, pick(rng, _PIECES), data[at:end] * 2))
        data = data[:at] + middle + data[end:]
    return data
