"""What k-of-n voting does to false alarms and delay on a real pump, through the decision core.

The records are from the Skoltech Anomaly Benchmark (Katser and Kozitsin). Each is watched on the
sensor that its fault acts on. Limits come from its first 200 rows; false alarms are counted from
there to the labelled start of the fault.
"""

import csv
from datetime import datetime

import numpy as np

from guardband_node.core.channel import Channel
from guardband_node.core.channel_set import ChannelSet
from guardband_node.core.sensor_state import SensorState
from guardband_protocol import PREVENTIVE
from tests.support.needs import public_data

SENSORS = {
    "valve1_0": "Volume Flow RateRMS",
    "valve1_1": "Volume Flow RateRMS",
    "other_6": "Accelerometer1RMS",
    "other_9": "Accelerometer1RMS",
}
VOTES = [(1, 1), (2, 3), (3, 5), (5, 8), (8, 12)]
TRAINING_ROWS = 200


def load(name):
    with public_data(f"alarms/skab_{name}.csv").open(newline="") as file:
        rows = list(csv.DictReader(file, delimiter=";"))
    times = [datetime.fromisoformat(row["datetime"]) for row in rows]
    seconds = np.array([(time - times[0]).total_seconds() for time in times])
    values = np.array([float(row[SENSORS[name]]) for row in rows])
    return seconds, values, np.flatnonzero([float(row["anomaly"]) for row in rows])


def alarms(values, deviations, vote):
    """Whether the node is in alarm at each row."""
    mean, sd = float(values[:TRAINING_ROWS].mean()), float(values[:TRAINING_ROWS].std(ddof=1))
    channel = Channel("pump", SensorState(gain=sd / 1000, offset=mean))
    tolerance = {
        "nominal": mean,
        "high": {"preventive": mean + deviations * sd},
        "low": {"preventive": mean - deviations * sd},
        "vote": list(vote),
    }
    ChannelSet([channel]).apply({"version": 1, "channels": {"pump": tolerance}})
    raised = np.zeros(len(values), dtype=bool)
    for row in range(TRAINING_ROWS, len(values)):
        channel.add_reading(channel.sensor_state.count_of(values[row]))
        raised[row] = channel.evaluate() == PREVENTIVE
    return raised


def score(deviations, vote):
    """False alarms in all, the healthy seconds watched, and each fault's delay (None if missed)."""
    false_alarms, healthy_s, delays_s = 0, 0, []
    for name in SENSORS:
        seconds, values, faulty = load(name)
        raised, start = alarms(values, deviations, vote), faulty[0]
        false_alarms += int(np.sum(raised[1:start] & ~raised[: start - 1]))
        healthy_s += seconds[start] - seconds[TRAINING_ROWS]
        caught = faulty[raised[faulty]]
        delays_s.append(int(seconds[caught[0]] - seconds[start]) if len(caught) else None)
    return false_alarms, healthy_s, delays_s


def main():
    for deviations in (2, 3):
        print(f"limits at {deviations} standard deviations; delays for {', '.join(SENSORS)}")
        for k, n in VOTES:
            false_alarms, healthy_s, delays_s = score(deviations, (k, n))
            delays = ", ".join("missed" if s is None else f"{s} s" for s in delays_s)
            print(f"  {k} of {n:2}: {false_alarms:3} false alarms in {healthy_s:.0f} s; {delays}")


if __name__ == "__main__":
    main()
