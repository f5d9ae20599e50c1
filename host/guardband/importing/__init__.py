"""Importing history into a site. A second import of the same file adds nothing.

`importer` is the entry point. Dated series become the readings of `channels`. Units that are whole
lives become `past_lives` of a class. If there is no site file, `new_site` writes one.
"""
