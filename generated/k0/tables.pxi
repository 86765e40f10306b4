# The quadrature rules and the constant shift for k = 0, derived in codegen/tables.py.

cdef enum:
    CROSSING_POINTS = 2
    PATH_POINTS = 8
    SHIFT_TERMS = 2
    SHIFT_ENTRIES = 8

cdef extern from * nogil:
    """
    static const double NODES[] = {
        0.0};
    static const double WEIGHTS[] = {
        1.0};
    static const double CROSSING_TIMES[] = {
        0.2113248654051871, 0.7886751345948129};
    static const double CROSSING_WEIGHTS[] = {
        0.5, 0.5};
    static const double PATH_TIMES[] = {
        0.0, 0.049515566048790434, 0.18825509907063323, 0.3887395330218428, 0.6112604669781572,
        0.8117449009293668, 0.9504844339512095, 1.0};
    static const double SHIFT_SERIES[] = {
        /* T_0 */
        0.5, 0.5, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0,
        /* T_1 */
        0.5, -0.5, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0,
    };
    """
    const double *NODES
    const double *WEIGHTS
    const double *CROSSING_TIMES
    const double *CROSSING_WEIGHTS
    const double *PATH_TIMES
    const double *SHIFT_SERIES
