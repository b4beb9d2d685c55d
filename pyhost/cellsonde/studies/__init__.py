"""Studies on PyBaMM's cell, which show what a device's numbers mean. All is simulated."""
