"""The operator's console: its page, its server, and who may use it."""
