"""What a backend offers the driver and needs around its hosts, and the local one."""
