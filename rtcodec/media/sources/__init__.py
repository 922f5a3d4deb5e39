"""Where pictures come from: cameras, files, pipes and streams. It may import the top level of `media`."""
