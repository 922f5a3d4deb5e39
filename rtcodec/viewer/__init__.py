"""The browser page, its server, and a call's figures. It may import `live` and below."""
