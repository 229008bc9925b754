\ Problem name: model
Minimize
 obj: + 0 x0 + 0 x1 + 0 x2 + 0 x3 + 0 x4 + 0 x5 + 0 x6 + 0 x7 + 0 x8 + 0 x9 + 0 x10 + 0 x11 + x12
 + x13 + x14 + x15
Subject To
 r0: + 473 x0 + 511 x1 + 755 x2 + 950 x3 + 34 x4 + 144 x5 + 822 x6 + 948 x7 + 249 x8 + 311 x9
 + 869 x10 + 423 x11 + x12 - x14 = 3244
 r1: + 273 x0 + 827 x1 + 256 x2 + 409 x3 + 643 x4 + 549 x5 + 85 x6 + 27 x7 + 865 x8 + 753 x9
 + 837 x10 + 538 x11 + x13 - x15 = 3031
Binary
 x0 x1 x2 x3 x4 x5 x6 x7 x8 x9 x10 x11
End
