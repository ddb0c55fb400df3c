\ max 7 + 6 apples + pears - apples^2 - apples plums - plums^2 with 1 <= apples + pears <= 3 and
\ plums = -1: the optimum is 18 at (3, 0, -1)
Maximize
 profit: 6 apples + pears + 0 plums + 7
   - [ 2 apples ^ 2 + 2 apples * plums + 2 plums^2 ] / 2
Subject To
 crate: 1 <= apples + pears <= 3
 order: plums = -1.0E+00
Bounds
 pears <= 4
 plums free
End
