"""Our own instance file, tables, outage lists, the generator and the examples."""
