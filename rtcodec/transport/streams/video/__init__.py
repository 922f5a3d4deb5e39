"""Video: how many bytes a frame gets, which frame it builds on, and when it can be decoded."""
