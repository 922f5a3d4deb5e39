"""One module a command. It may import `options` and the rest of the package."""
