"""What a limit watches: the reading, the reading less its healthy level, or a health index."""
