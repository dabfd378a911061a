"""Set-up, materials, geometry, tracking and read-out."""
