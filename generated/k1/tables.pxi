# The quadrature rules and the constant shift for k = 1, derived in codegen/tables.py.

cdef enum:
    CROSSING_POINTS = 3
    PATH_POINTS = 8
    SHIFT_TERMS = 4
    SHIFT_ENTRIES = 16

cdef extern from * nogil:
    """
    static const double NODES[] = {
        -0.5773502691896257, 0.5773502691896257};
    static const double WEIGHTS[] = {
        0.5, 0.5};
    static const double CROSSING_TIMES[] = {
        0.11270166537925831, 0.5, 0.8872983346207417};
    static const double CROSSING_WEIGHTS[] = {
        0.2777777777777778, 0.4444444444444444, 0.2777777777777778};
    static const double PATH_TIMES[] = {
        0.0, 0.049515566048790434, 0.18825509907063323, 0.3887395330218428, 0.6112604669781572,
        0.8117449009293668, 0.9504844339512095, 1.0};
    static const double SHIFT_SERIES[] = {
        /* T_0 */
        0.3125, 0.40400635094610965, -0.029006350946109663, 0.3125, 0.3125, -0.029006350946109663,
        0.40400635094610965, 0.3125, 0.14174682452694518, 0.35825317547305485, 0.0, 0.0, 0.0, 0.0,
        0.0, 0.0,
        /* T_1 */
        0.53125, -0.03125, -0.03125, 0.53125, -0.53125, 0.03125, 0.03125, -0.53125, 0.25, 0.25,
        0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
        /* T_2 */
        0.1875, -0.40400635094610965, 0.029006350946109663, 0.1875, 0.1875, 0.029006350946109663,
        -0.40400635094610965, 0.1875, 0.10825317547305482, -0.10825317547305482, 0.0, 0.0, 0.0,
        0.0, 0.0, 0.0,
        /* T_3 */
        -0.03125, 0.03125, 0.03125, -0.03125, 0.03125, -0.03125, -0.03125, 0.03125, 0.0, 0.0, 0.0,
        0.0, 0.0, 0.0, 0.0, 0.0,
    };
    """
    const double *NODES
    const double *WEIGHTS
    const double *CROSSING_TIMES
    const double *CROSSING_WEIGHTS
    const double *PATH_TIMES
    const double *SHIFT_SERIES
