"""Compares what each home does with what was promised. It trusts no model and no device."""
