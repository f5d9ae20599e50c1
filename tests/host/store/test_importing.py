import numpy as np

from guardband.store import nodes, readings, records, tables


def test_only_what_the_database_never_had_is_added(store):
    with store.write() as connection:
        nodes.register(connection, {"pump": ["rms"]})
        channel_id = nodes.channel_ids(connection)["pump", "rms"]

    def add(*minutes):
        at_ms = np.array(minutes) * 60_000
        return readings.add_missing(store, channel_id, at_ms, np.array(minutes, float))

    assert add(0, 10, 60) == 3
    assert add(0, 5, 10, 60) == 1
    with store.write() as connection:
        connection.execute(tables.readings.delete().filter_by(value=10))
    assert add(0, 10, 60, 70) == 1
    entry = records.Entry(kind="failure", at_ms=5, channel_ids=(channel_id,), author="import")
    with store.write() as connection:
        assert readings.series(connection, channel_id).values.tolist() == [0, 5, 60, 70]
        assert records.add_if_new(connection, entry, 9)
        records.withdraw(connection, records.find(connection)[0].id, "someone", 10)
        assert not records.add_if_new(connection, entry, 11)
