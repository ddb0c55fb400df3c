* Names with spaces need the fixed format. The optimum is -2.5.
NAME          FIXED
ROWS
 N  THE COST
 G  ROW 1
COLUMNS
    X 1       THE COST           -1.   ROW 1              -2.
RHS
              ROW 1              -5.
ENDATA
