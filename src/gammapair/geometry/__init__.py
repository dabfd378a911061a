"""Where things are: a set-up's shapes, pixels and voxels, and the way of a ray through them."""
