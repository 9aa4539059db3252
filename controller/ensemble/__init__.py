"""The control loop, as plain synchronous code that takes the time as an argument.

Readings go into an `Intake`, which cuts them into slots. A `Controller` learns from each slot,
plans, and draws the commands. The two share nothing, so they may run on different threads.
"""
