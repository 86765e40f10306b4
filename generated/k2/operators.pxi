# The factors of A_j(t), its inverse, B_j(t) and the remap for k = 2, derived in
# codegen/operators.py. Each works on one cell a lane, and `out` may be its first argument.


cdef inline void modes_of_values(const vec *values, vec *out) noexcept nogil:
    """Legendre modes from values at the Gauss nodes."""
    cdef vec v0 = values[0]
    cdef vec v1 = values[1]
    cdef vec v2 = values[2]
    cdef vec t0 = v0 - v1
    cdef vec t1 = -v1 + v2
    cdef vec t2 = t0 + t1
    cdef vec t3 = -t0 + t1
    cdef vec t4 = 0.2777777777777778 * t2
    out[0] = t4 + v1
    out[1] = 0.6454972243679028 * t3
    out[2] = 0.5555555555555556 * t2


cdef inline void values_of_modes(const vec *modes, vec *out) noexcept nogil:
    """Values at the Gauss nodes from Legendre modes."""
    cdef vec m0 = modes[0]
    cdef vec m1 = modes[1]
    cdef vec m2 = modes[2]
    cdef vec t0 = m0 + 0.4 * m2
    cdef vec t1 = 0.7745966692414834 * m1
    out[0] = t0 - t1
    out[1] = m0 - 0.5 * m2
    out[2] = t0 + t1


cdef inline void ends_of_modes(const vec *modes, vec *out) noexcept nogil:
    """The values at the left and the right end of the cell."""
    cdef vec m0 = modes[0]
    cdef vec m1 = modes[1]
    cdef vec m2 = modes[2]
    cdef vec t0 = m0 + m2
    out[0] = -m1 + t0
    out[1] = m1 + t0


cdef inline void powers_of_modes(const vec *modes, vec *out) noexcept nogil:
    """Monomial coefficients from Legendre modes."""
    cdef vec m0 = modes[0]
    cdef vec m1 = modes[1]
    cdef vec m2 = modes[2]
    cdef vec t0 = 1.5 * m2
    out[0] = m0 - 0.3333333333333333 * t0
    out[1] = m1
    out[2] = t0


cdef inline void moments_of_powers(const vec *powers, vec *out) noexcept nogil:
    """The means of u y^m from monomial coefficients."""
    cdef vec p0 = powers[0]
    cdef vec p1 = powers[1]
    cdef vec p2 = powers[2]
    out[0] = p0 + 0.3333333333333333 * p2
    out[1] = 0.3333333333333333 * p1
    out[2] = 0.3333333333333333 * p0 + 0.2 * p2


cdef inline void moments_of_modes(const vec *modes, vec *out) noexcept nogil:
    """The means of u y^m from Legendre modes."""
    cdef vec m0 = modes[0]
    cdef vec m1 = modes[1]
    cdef vec m2 = modes[2]
    out[0] = m0
    out[1] = 0.3333333333333333 * m1
    out[2] = 0.3333333333333333 * m0 + 0.13333333333333333 * m2


cdef inline void modes_of_moments(const vec *moments, vec *out) noexcept nogil:
    """Legendre modes from the means of u y^m."""
    cdef vec m0 = moments[0]
    cdef vec m1 = moments[1]
    cdef vec m2 = moments[2]
    out[0] = m0
    out[1] = 3.0 * m1
    out[2] = -2.5 * m0 + 7.5 * m2


cdef inline void samples_of_moments(const vec *moments, vec *out) noexcept nogil:
    """The values at the left end, at the Gauss nodes and at the right end."""
    cdef vec m0 = moments[0]
    cdef vec m1 = moments[1]
    cdef vec m2 = moments[2]
    cdef vec t0 = -1.5 * m0 + 7.5 * m2
    cdef vec t1 = 3.0 * m1
    cdef vec t2 = 3.0 * m2
    cdef vec t3 = 2.32379000772445 * m1
    out[0] = t0 - t1
    out[1] = t2 - t3
    out[2] = 2.25 * m0 - 3.75 * m2
    out[3] = t2 + t3
    out[4] = t0 + t1


cdef inline void scaled(const vec *moments, vec factor, vec stretch, vec *out) noexcept nogil:
    """Moments against factor (stretch y)^m, from those against y^m: the diagonal of T."""
    cdef vec m0 = moments[0]
    cdef vec m1 = moments[1]
    cdef vec m2 = moments[2]
    cdef vec t0 = factor * stretch
    cdef vec t1 = stretch * stretch
    cdef vec t2 = factor * t1
    out[0] = factor * m0
    out[1] = m1 * t0
    out[2] = m2 * t2


cdef inline void shifted(const vec *moments, vec offset, vec *out) noexcept nogil:
    """Moments against (offset + y)^m, from those against y^m: the rest of T."""
    cdef vec m0 = moments[0]
    cdef vec m1 = moments[1]
    cdef vec m2 = moments[2]
    cdef vec t0 = m1 * offset + m2
    cdef vec t1 = m0 * offset + m1
    cdef vec t2 = offset * t1 + t0
    out[0] = m0
    out[1] = t1
    out[2] = t2


cdef inline void restricted(const vec *powers, vec centre, vec half_width, vec *out) noexcept nogil:
    """The coefficients of u(centre + half_width y): a part of the cell, seen as a cell."""
    cdef vec p0 = powers[0]
    cdef vec p1 = powers[1]
    cdef vec p2 = powers[2]
    cdef vec t0 = centre * p2 + p1
    cdef vec t1 = centre * t0 + p0
    cdef vec t2 = centre * p2 + t0
    cdef vec t3 = half_width * half_width
    out[0] = t1
    out[1] = half_width * t2
    out[2] = p2 * t3


cdef inline void piece_moments(const vec *powers, vec centre, vec half_width, vec length, vec offset, vec stretch, vec *out) noexcept nogil:
    """The remap: what a part of an old cell adds to the moments of an upstream cell."""
    cdef vec p0 = powers[0]
    cdef vec p1 = powers[1]
    cdef vec p2 = powers[2]
    cdef vec t0 = centre * p2 + p1
    cdef vec t1 = centre * t0 + p0
    cdef vec t2 = centre * p2 + t0
    cdef vec t3 = half_width * half_width
    cdef vec t4 = half_width * t2
    cdef vec t5 = p2 * t3
    cdef vec t6 = t1 + 0.3333333333333333 * t5
    cdef vec t7 = 0.3333333333333333 * t4
    cdef vec t8 = 0.3333333333333333 * t1 + 0.2 * t5
    cdef vec t9 = length * stretch
    cdef vec t10 = stretch * stretch
    cdef vec t11 = length * t10
    cdef vec t12 = length * t6
    cdef vec t13 = t7 * t9
    cdef vec t14 = t11 * t8
    cdef vec t15 = offset * t13 + t14
    cdef vec t16 = offset * t12 + t13
    cdef vec t17 = offset * t16 + t15
    out[0] = t12
    out[1] = t16
    out[2] = t17


cdef inline void volume_terms(const vec *fluxes, vec *out) noexcept nogil:
    """The integrals of flux times d(y^m)/dy, from the flux at the Gauss nodes."""
    cdef vec f0 = fluxes[0]
    cdef vec f1 = fluxes[1]
    cdef vec f2 = fluxes[2]
    cdef vec t0 = f0 + f2
    cdef vec t1 = -f0 + f2
    out[0] = splat(0.0)
    out[1] = 0.8888888888888888 * f1 + 0.5555555555555556 * t0
    out[2] = 0.8606629658238705 * t1


cdef inline void with_face_terms(const vec *volume, vec left, vec right, vec *out) noexcept nogil:
    """The rates of the moments against y^m, from the volume terms and the two face fluxes."""
    cdef vec v1 = volume[1]
    cdef vec v2 = volume[2]
    cdef vec t0 = left + right
    cdef vec t1 = left - right
    out[0] = left - right
    out[1] = -t0 + v1
    out[2] = t1 + v2


cdef inline void horner_step(const vec *sums, const vec *points, vec power, vec *out) noexcept nogil:
    """Takes a polynomial's next coefficient into its sums at several points."""
    cdef vec s0 = sums[0]
    cdef vec s1 = sums[1]
    cdef vec s2 = sums[2]
    cdef vec p0 = points[0]
    cdef vec p1 = points[1]
    cdef vec p2 = points[2]
    out[0] = p0 * s0 + power
    out[1] = p1 * s1 + power
    out[2] = p2 * s2 + power
