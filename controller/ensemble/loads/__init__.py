"""Each kind of load, with all that is its own: its physics, learning, plan, guard and checks."""
