"""Readers for files as people have them.

A file passes through `source` (bytes to lines), `layout` (where the table is), `grid` (blocks of
cells) and `numbers` and `times` (cells to arrays). Three readers stand on those: `table` for a
small table, `units` for the histories that the learner takes, and `series` for an import of any
size. What can be read in two ways raises `options.AmbiguousFile`; what is left out goes in `log`.
"""
