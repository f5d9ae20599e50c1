"""Rewrites the firmware's source so that, once compiled, it takes less of a board's heap.

MicroPython never frees a name that it has loaded, and keeps several tables for each module. So
constants are inlined, unused code is dropped, private names are shortened, and modules that are
always loaded together are merged. Line numbers are lost, but functions keep their names.
`pipeline.shrink` runs these passes in order.
"""
