"""What every part needs from the machine: errors, files, limits and compilation."""
