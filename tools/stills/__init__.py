"""How soon a still is sharp on a link, and its bytes against those of JPEG, WebP and AVIF."""
