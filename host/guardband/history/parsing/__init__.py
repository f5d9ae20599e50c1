"""From lines of delimited text to arrays of numbers and times.

layout       where the header and the data start
grid         the data rows, as blocks of text cells
columns      which columns hold the time, the unit and the readings
numbers      a column of numbers
times        a column of dates or ages; `time_zones` handles summer time
rows         the unit and time of each row, and repeated rows
"""
