"""A photon's flights, collisions and polarisation."""
