"""Which solid a ray or a point is in, and the bounding volumes that find it."""
