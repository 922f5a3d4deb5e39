"""How well speech is understood over narrow links, in simulated time: `python -m tools.voice`."""
