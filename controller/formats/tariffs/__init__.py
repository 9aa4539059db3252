"""Tariffs as people type them, as OpenEI keeps them, and as they are shown."""
