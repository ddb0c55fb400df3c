# Loops that are compiled for each of the CPU's vector units, and chosen at run time.

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
    #define VECTORISED __attribute__((target_clones("avx512f", "avx2", "default"))) void
    #define VECTOR_WIDTH() (__builtin_cpu_supports("avx512f") ? 8 : __builtin_cpu_supports("avx2") ? 4 : 2)
    #else
    #define VECTORISED void
    #define VECTOR_WIDTH() 2
    #endif
    """
    ctypedef void vectorised "VECTORISED"  # as a return type, it compiles a function for each vector unit
    int vector_width "VECTOR_WIDTH"()
