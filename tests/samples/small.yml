--- # min t with t >= |(x - 3, 4)| and x = 0: the optimum is 5
meta:
    creator: 'superscs'
problem:
    name: 'small'
    A:
        m: 4
        n: 2
        nnz: 3
        a: [-1,1,-1.0e0]
        I: [0,1,3]
        J: [1,0,2]
    b: [0,0,-3,4]
    c :[1,0]
    K:
        f: 1
        q: 3
        s: []
        qsize: 1
...
