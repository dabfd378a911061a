"""`gammapair.scan`: the beam time that each of a grid of set-ups needs."""
