"""A call's figures, and the JSON, HTML and trace that carry them."""
