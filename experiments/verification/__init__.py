"""Deciding a mechanism's properties on every market of a domain; docs/verification.md argues it."""
