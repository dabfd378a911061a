"""Where a ray goes: shapes, pixels and the tree of bounding boxes."""
