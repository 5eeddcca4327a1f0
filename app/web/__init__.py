"""The HTTP side: routes, guards, and what is observed of each request."""
