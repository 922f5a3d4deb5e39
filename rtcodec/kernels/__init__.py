"""Compiled primitives over arrays and integers. They know no bitstream."""
