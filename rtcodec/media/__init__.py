"""Pictures in and out, through PyAV, and the .rtc file.

The top level holds what sources, outputs and the container share. It may import `inspection` and below.
"""
