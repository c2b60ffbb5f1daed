"""pandapower networks, as JSON or as a workbook."""
