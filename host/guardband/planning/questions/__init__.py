"""The planning questions, which `guardband.plan` exports. Each module covers one subject.

A function marked `@question` checks its arguments and returns an `Answer`. The other functions are
its mathematics, in the notation of `guardband.planning.lifetime`.
"""
