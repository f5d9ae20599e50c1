"""The hardware-in-the-loop bench: scenarios that run against a real node over its serial port.

`equipment` has the stimulus, the power switch and the console, and `setup` connects them to a
`session.Bench`. The `scenarios` drive that bench, and compare the node with what is `expected`.
`results` runs them and writes reports. `plugin` offers the bench as pytest fixtures.
"""
