"""Features of a sampled waveform, such as its RMS.

`window` collects samples, `kernels` sums them, and `features` turns the sums into features.
"""
