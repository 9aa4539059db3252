"""Everything that waits: the broker, the clock and InfluxDB."""
