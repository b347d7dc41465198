"""Sessions with the nodes: their clocks, configuration and leases."""
