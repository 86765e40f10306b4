# Arrays of vectors stay in registers only if every `cdef inline` really is inlined. Some of Cython's
# own helpers cannot be. It declares those before the module's functions, and defines them after the
# module's statements. So three meanings of the macro are stacked, and used in that order.

cdef extern from * nogil:
    """
    #pragma push_macro("CYTHON_INLINE")
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((always_inline, unused))
    #pragma push_macro("CYTHON_INLINE")
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((unused))
    #define next_meaning_of_inline() _Pragma("pop_macro(\\"CYTHON_INLINE\\")")
    """
    void next_meaning_of_inline()


cdef inline void first_function() noexcept nogil:
    next_meaning_of_inline()


next_meaning_of_inline()
