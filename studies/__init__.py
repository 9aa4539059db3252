"""Work that needs both the controller and the simulator."""
