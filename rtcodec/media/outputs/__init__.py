"""Where pictures and figures go. It may import the top level of `media`."""
