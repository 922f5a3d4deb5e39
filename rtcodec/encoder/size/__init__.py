"""Which size a picture is coded at, and the way to that size. It may import `rate` and what is below it."""
