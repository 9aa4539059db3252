"""The entry point of the Home Assistant app. It is not a command."""
