\ Which of three plants to open, and how much to make in each, for a demand of 100.
Minimize
 cost: 310 open1 + 240 open2 + 170 open3 + 2.1 make1 + 2.6 make2 + 3.3 make3
Subject To
 demand: make1 + make2 + make3 >= 100
 room1: make1 - 80 open1 <= 0
 room2: make2 - 65 open2 <= 0
 room3: make3 - 40 open3 <= 0
Binary
 open1 open2 open3
End
