# What only the full build has.

cdef enum:
    HAS_OPTIONS = 0

cdef extern from * nogil:
    void rescale "ABSENT"(...)
    void rescale_at_nodes "ABSENT"(...)
    void limit_fluxes "ABSENT"(...)
    void run_limited_stages "ABSENT"(...)
    void limit_variation "ABSENT"(...)
    int end_at_reversals "ABSENT"(...)
    int trace_paths "ABSENT"(...)
    double path_at "ABSENT"(...)
    int gather_inflow "ABSENT"(...)
    void add_inflow "ABSENT"(...)
    void close_ledger "ABSENT"(...)
    int trace_characteristics "ABSENT"(...)
    void project_along_characteristics "ABSENT"(...)
    void lay_out_matrices "ABSENT"(...)
    bint suits_batches "ABSENT"(...)
    void advance_batches "ABSENT"(...)
