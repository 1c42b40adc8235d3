// Half of a section through a round chamber, in mm: x is the radius and y the axis.
// Medium enters by a narrow port below, passes a porous scaffold, and leaves by a port above.
port = 1; radius = 4; size = 0.7;

Point(1) = {0, 0, 0, size};          Point(2) = {port, 0, 0, size / 2};
Point(3) = {port, 2, 0, size / 4};   Point(4) = {radius, 4, 0, size};
Point(5) = {radius, 5, 0, size / 2}; Point(6) = {radius, 8, 0, size / 2};
Point(7) = {radius, 9, 0, size};     Point(8) = {port, 11, 0, size / 4};
Point(9) = {port, 13, 0, size / 2};  Point(10) = {0, 13, 0, size};
Point(11) = {0, 8, 0, size / 2};     Point(12) = {0, 5, 0, size / 2};
For n In {1:11}
  Line(n) = {n, n + 1};
EndFor
Line(12) = {12, 1};
Line(13) = {5, 12};
Line(14) = {6, 11};

Curve Loop(1) = {1:4, 13, 12};       Plane Surface(1) = {1};
Curve Loop(2) = {5, 14, 11, -13};    Plane Surface(2) = {2};
Curve Loop(3) = {6:10, -14};         Plane Surface(3) = {3};

Physical Surface("medium") = {1, 3};
Physical Surface("scaffold") = {2};
Physical Curve("inlet") = {1};
Physical Curve("outlet") = {9};
