Maximize
 5 x + 4 y
Subject To
 6 x + 4 y <= 25
General
 x y
End
