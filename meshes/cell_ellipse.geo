// A periodic cell, in micrometres: a tilted elliptical fibre under a biofilm.
// The case cells/own_mesh uses it.
SetFactory("OpenCASCADE");
width = 150;
height = 100;

Rectangle(1) = {0, 0, 0, width, height};
Disk(2) = {width / 2, height / 2, 0, 50, 30};
Disk(3) = {width / 2, height / 2, 0, 40, 20};
Rotate {{0, 0, 1}, {width / 2, height / 2, 0}, Pi / 6} { Surface{2, 3}; }

// An impermeable solid may be a hole. Phases that touch must share their boundary.
BooleanDifference(4) = { Surface{1}; Delete; }{ Surface{2}; };
BooleanDifference(5) = { Surface{2}; Delete; }{ Surface{3}; Delete; };
Coherence;
Physical Surface("pore") = {4};
Physical Surface("film") = {5};

// Opposite faces need the same mesh.
e = 1e-3;
left() = Curve In BoundingBox{-e, -e, -e, e, height + e, e};
right() = Curve In BoundingBox{width - e, -e, -e, width + e, height + e, e};
bottom() = Curve In BoundingBox{-e, -e, -e, width + e, e, e};
top() = Curve In BoundingBox{-e, height - e, -e, width + e, height + e, e};
Periodic Curve{right()} = {left()} Translate{width, 0, 0};
Periodic Curve{top()} = {bottom()} Translate{0, height, 0};

// Start coarse: the elements are curved, and are refined until the tolerance is met.
Mesh.MeshSizeMax = 12;
