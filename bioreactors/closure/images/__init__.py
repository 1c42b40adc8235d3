"""Finite volumes on the voxels of an image, which need no mesh and little memory."""
