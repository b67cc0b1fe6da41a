"""The HTTP service: a front like the command, for tools that are not written in Python."""
