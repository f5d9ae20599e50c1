"""Reading history files and other files that users bring. See docs/files.md.

    formats/    a file of any supported format -> lines of delimited text
    parsing/    those lines -> blocks of cells -> arrays of numbers and times

Three readers are built on these:

    table           a small table, held in memory
    unit_history    each unit's readings, from which `dataset` makes lives for the learner
    series          every numeric series of a file of any size, for `guardband import`

A reader never guesses silently. If a file can be read in two ways, it raises `AmbiguousFile`, and
the user decides with one of the `ReadOptions`. Skipped rows and assumptions go into a `ReadLog`.
"""
