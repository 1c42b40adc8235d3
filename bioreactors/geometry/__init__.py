"""Builders and importers of meshes. They are serial, and each returns a `MeshData`."""
