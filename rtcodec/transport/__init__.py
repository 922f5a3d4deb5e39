"""The call protocol, without I/O or a clock."""
