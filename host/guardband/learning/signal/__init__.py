"""What a limit is compared with: a reading, a reading less its healthy value, or a health index."""
