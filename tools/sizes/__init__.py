"""What `--size auto` is worth, and the fit of its constants. Pictures are scored at CIF."""
