// A square of opinions without one corner. Mesh it with: gmsh -2 shape.geo
Point(1) = {-1, -1, 0, 1};
Point(2) = {1, -1, 0, 1};
Point(3) = {1, 0, 0, 1};
Point(4) = {0, 1, 0, 1};
Point(5) = {-1, 1, 0, 1};
For k In {1:5}
  Line(k) = {k, k % 5 + 1};
EndFor
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};
Physical Surface("opinions") = {1};
