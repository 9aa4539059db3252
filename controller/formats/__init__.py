"""Bytes to values and back: messages, files and line protocol."""
