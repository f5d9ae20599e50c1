"""The decision core: readings in, verdicts out, with no I/O and no clock.

Boards, the simulator, `replay` and the bench all run this code. A reading enters as its
converter's whole count. From there on all is small-integer arithmetic, so a sample allocates
nothing, and a board with single-precision floats decides as a PC does. Floats appear only while a
tolerance is compiled.

    count -> SensorState -> level (Index) -> smoothing -> Limit -> Vote -> verdict
"""
