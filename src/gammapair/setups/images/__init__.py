"""Voxel images: their files, and what their values mean."""
