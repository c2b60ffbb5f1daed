"""GIS layers: finding them, giving each its role, and joining their features into a network."""
