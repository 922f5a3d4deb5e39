"""A videophone for links of 8 to 64 kbit/s."""
