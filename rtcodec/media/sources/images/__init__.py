"""Image files that FFmpeg reads wrongly or not at all: HEIC and AVIF photographs, and those for Pillow."""
