"""Maintenance planning: replacement ages, spares, inspections, redundant groups and crews.

    questions/    a module for each subject, with its mathematics and its answer
    lifetime/     the models of a part's life, which the questions share
    site/         inputs from a site's records, accepted schedules and the work list

`guardband.plan` is the public interface. Any one unit of time and any one currency will do.
"""
