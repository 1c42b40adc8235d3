// The section of a long trilobe extrudate: three overlapping rods of radius 0.5 mm.
SetFactory("OpenCASCADE");
For lobe In {1:3}
  Disk(lobe) = {0.5 * Sin(2 * Pi * lobe / 3), 0.5 * Cos(2 * Pi * lobe / 3), 0, 0.5};
EndFor
BooleanUnion{ Surface{1}; Delete; }{ Surface{2, 3}; Delete; }
Mesh.MeshSizeMax = 0.12;
