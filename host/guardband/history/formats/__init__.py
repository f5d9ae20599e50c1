"""File formats. Each is converted to lines of delimited text, with the file's own row numbers.

To add a format, write a module with a `convert` function, like `influx`, and list that function
in `detect.CONVERTERS`. Headers, numbers and dates are then read as in any CSV file.
"""
