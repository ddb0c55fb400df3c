"""See in a few passes over A that no ordering will give it a small factor, as none gives a random graph.

The rows and columns are grown into connected cells. A band, a mesh or a tree leaves each cell a few neighbours.
A graph without small separators, even with its hubs left out, has links between a good share of all pairs of cells, and
they have no row or column in common.
"""

cimport cython
from libc.string cimport memset

from superscs._buffers cimport allocate
from superscs.linalg.csr cimport Csr

cdef enum:
    CELLS = 1024
    UNREACHED = -1
    LEFT_OUT = -2
    LONG = 500  # entries. Longer rows and columns are not told apart

cdef int SWEEPS = 12  # cells that have not met by then grow too slowly for such a graph
cdef int HUBS = 10_000  # so many of the longest rows and columns are left out, since they could end as one dense block
cdef int ROOM = 2  # times its share of the columns, at which a cell stops growing, so that a few do not take all
# Links. A mesh has under ten for each cell. A separator must cut a good share of these, and a dense block of that order
# takes minutes to factor.
cdef int TANGLED = 50_000

cdef struct Column:
    short cell, joined  # in which sweep


def is_tangled(Csr A not None):
    return min(A.rows, A.columns) > TANGLED and Cells(A).links() > TANGLED


@cython.final
cdef class Cells:
    """They start at evenly spaced columns, and grow by one ring of rows and columns in each sweep."""

    cdef Csr A
    cdef list buffers
    cdef Column* column
    cdef short* row_cell
    cdef Py_ssize_t room[CELLS]

    def __init__(self, Csr A not None):
        cdef short sweep
        self.A, self.buffers = A, []
        self.column = <Column*> allocate(self.buffers, A.columns, sizeof(Column))
        self.row_cell = <short*> allocate(self.buffers, A.rows, sizeof(short))
        with nogil:
            self.leave_out_hubs()
            self.plant()
            for sweep in range(1, SWEEPS + 1):
                self.grow(sweep)

    cdef void leave_out_hubs(self) noexcept nogil:
        """And bounds, which link nothing. A column's `cell` first counts its entries."""
        cdef Py_ssize_t i, j, p
        cdef int of_length[LONG + 1]
        memset(of_length, 0, sizeof(of_length))
        memset(self.column, 0, self.A.columns * sizeof(Column))
        for p in range(self.A.nnz):
            self.column[self.A.index[p]].cell += self.column[self.A.index[p]].cell < LONG
        for j in range(self.A.columns):
            of_length[self.column[j].cell] += 1
        for i in range(self.A.rows):
            of_length[min(self.A.start[i + 1] - self.A.start[i], LONG)] += 1

        cdef int longest = LONG - 1, hubs = of_length[<int> LONG]
        while longest and hubs + of_length[longest] <= HUBS:
            hubs, longest = hubs + of_length[longest], longest - 1
        for j in range(self.A.columns):
            self.column[j].cell = LEFT_OUT if self.column[j].cell > longest else UNREACHED
        for i in range(self.A.rows):
            self.row_cell[i] = UNREACHED if 1 < self.A.start[i + 1] - self.A.start[i] <= longest else LEFT_OUT

    cdef void plant(self) noexcept nogil:
        cdef Py_ssize_t cell, j, columns = self.A.columns
        for cell in range(CELLS):
            j, self.room[cell] = cell * columns // CELLS, ROOM * columns // CELLS
            if j < columns and self.column[j].cell == UNREACHED:
                self.column[j].cell = cell

    cdef void grow(self, short sweep) noexcept nogil:
        """A row joins the cell of one of its columns, and brings in those that have none."""
        cdef int i, p
        cdef Column* column
        for i in range(self.A.rows):
            if self.row_cell[i] != UNREACHED:
                continue
            for p in range(self.A.start[i], self.A.start[i + 1]):
                column = self.column + self.A.index[p]
                if column.cell >= 0 and column.joined < sweep and self.room[column.cell] > 0:
                    self.row_cell[i] = column.cell
            if self.row_cell[i] == UNREACHED:
                continue
            for p in range(self.A.start[i], self.A.start[i + 1]):
                column = self.column + self.A.index[p]
                if column.cell == UNREACHED:
                    column[0] = Column(self.row_cell[i], sweep)
                    self.room[column.cell] -= 1

    def links(self):
        """A count of entries that join different pairs of cells. Each uses up its row and its column."""
        cdef bytearray is_linked = bytearray(CELLS * CELLS)
        cdef int i, p, own, pair, count = 0
        cdef Column* column
        for i in range(self.A.rows):
            own = self.row_cell[i]
            if own < 0:
                continue
            for p in range(self.A.start[i], self.A.start[i + 1]):
                column = self.column + self.A.index[p]
                pair = min(own, column.cell) * CELLS + max(own, column.cell)
                if column.cell >= 0 and column.cell != own and not is_linked[pair]:
                    is_linked[pair], column.cell = True, LEFT_OUT
                    count += 1
                    break
        return count
