"""`guardband demo`: the real daemon, tuner and firmware on a simulated plant.

A `scenario` describes the plant: the built-in `wash_plant`, or a `recorded` history. `simulation`
moves the nodes and the host through simulated time, and `pacing` sets how fast. The `scoreboard`
follows the nodes' tolerances, and the `oracle` says what each one really costs. `display`,
`live_view` and `summary` show the results, and `main` puts it all together.
"""
