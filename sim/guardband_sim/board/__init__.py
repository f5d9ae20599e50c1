"""A virtual board: an interpreter behind a pseudo-terminal, with fake hardware around it.

`virtual` is the board as the host sees it: its port, its power, its watchdog and its resets. Each
boot is a new `process`, which runs `child`. Inside that are the `mcu`, its `clock`, and the `repl`
that tools such as mpremote talk to.
"""
