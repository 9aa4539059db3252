"""heatflock: ensemble control of heat-pump homes."""
