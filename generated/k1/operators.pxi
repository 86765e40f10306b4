# The factors of A_j(t), its inverse, B_j(t) and the remap for k = 1, derived in
# codegen/operators.py. Each works on one cell a lane, and `out` may be its first argument.


cdef inline void modes_of_values(const vec *values, vec *out) noexcept nogil:
    """Legendre modes from values at the Gauss nodes."""
    cdef vec v0 = values[0]
    cdef vec v1 = values[1]
    cdef vec t0 = v0 - v1
    cdef vec t1 = -t0
    cdef vec t2 = 0.5 * t0
    out[0] = t2 + v1
    out[1] = 0.8660254037844386 * t1


cdef inline void values_of_modes(const vec *modes, vec *out) noexcept nogil:
    """Values at the Gauss nodes from Legendre modes."""
    cdef vec m0 = modes[0]
    cdef vec m1 = modes[1]
    cdef vec t0 = 0.5773502691896257 * m1
    out[0] = m0 - t0
    out[1] = m0 + t0


cdef inline void ends_of_modes(const vec *modes, vec *out) noexcept nogil:
    """The values at the left and the right end of the cell."""
    cdef vec m0 = modes[0]
    cdef vec m1 = modes[1]
    out[0] = m0 - m1
    out[1] = m0 + m1


cdef inline void powers_of_modes(const vec *modes, vec *out) noexcept nogil:
    """Monomial coefficients from Legendre modes."""
    cdef vec m0 = modes[0]
    cdef vec m1 = modes[1]
    out[0] = m0
    out[1] = m1


cdef inline void moments_of_powers(const vec *powers, vec *out) noexcept nogil:
    """The means of u y^m from monomial coefficients."""
    cdef vec p0 = powers[0]
    cdef vec p1 = powers[1]
    out[0] = p0
    out[1] = 0.3333333333333333 * p1


cdef inline void moments_of_modes(const vec *modes, vec *out) noexcept nogil:
    """The means of u y^m from Legendre modes."""
    cdef vec m0 = modes[0]
    cdef vec m1 = modes[1]
    out[0] = m0
    out[1] = 0.3333333333333333 * m1


cdef inline void modes_of_moments(const vec *moments, vec *out) noexcept nogil:
    """Legendre modes from the means of u y^m."""
    cdef vec m0 = moments[0]
    cdef vec m1 = moments[1]
    out[0] = m0
    out[1] = 3.0 * m1


cdef inline void samples_of_moments(const vec *moments, vec *out) noexcept nogil:
    """The values at the left end, at the Gauss nodes and at the right end."""
    cdef vec m0 = moments[0]
    cdef vec m1 = moments[1]
    cdef vec t0 = 3.0 * m1
    cdef vec t1 = 1.7320508075688772 * m1
    out[0] = m0 - t0
    out[1] = m0 - t1
    out[2] = m0 + t1
    out[3] = m0 + t0


cdef inline void scaled(const vec *moments, vec factor, vec stretch, vec *out) noexcept nogil:
    """Moments against factor (stretch y)^m, from those against y^m: the diagonal of T."""
    cdef vec m0 = moments[0]
    cdef vec m1 = moments[1]
    cdef vec t0 = factor * stretch
    out[0] = factor * m0
    out[1] = m1 * t0


cdef inline void shifted(const vec *moments, vec offset, vec *out) noexcept nogil:
    """Moments against (offset + y)^m, from those against y^m: the rest of T."""
    cdef vec m0 = moments[0]
    cdef vec m1 = moments[1]
    cdef vec t0 = m0 * offset + m1
    out[0] = m0
    out[1] = t0


cdef inline void restricted(const vec *powers, vec centre, vec half_width, vec *out) noexcept nogil:
    """The coefficients of u(centre + half_width y): a part of the cell, seen as a cell."""
    cdef vec p0 = powers[0]
    cdef vec p1 = powers[1]
    cdef vec t0 = centre * p1 + p0
    out[0] = t0
    out[1] = half_width * p1


cdef inline void piece_moments(const vec *powers, vec centre, vec half_width, vec length, vec offset, vec stretch, vec *out) noexcept nogil:
    """The remap: what a part of an old cell adds to the moments of an upstream cell."""
    cdef vec p0 = powers[0]
    cdef vec p1 = powers[1]
    cdef vec t0 = centre * p1 + p0
    cdef vec t1 = half_width * p1
    cdef vec t2 = 0.3333333333333333 * t1
    cdef vec t3 = length * stretch
    cdef vec t4 = length * t0
    cdef vec t5 = t2 * t3
    cdef vec t6 = offset * t4 + t5
    out[0] = t4
    out[1] = t6


cdef inline void volume_terms(const vec *fluxes, vec *out) noexcept nogil:
    """The integrals of flux times d(y^m)/dy, from the flux at the Gauss nodes."""
    cdef vec f0 = fluxes[0]
    cdef vec f1 = fluxes[1]
    cdef vec t0 = f0 + f1
    out[0] = splat(0.0)
    out[1] = t0


cdef inline void with_face_terms(const vec *volume, vec left, vec right, vec *out) noexcept nogil:
    """The rates of the moments against y^m, from the volume terms and the two face fluxes."""
    cdef vec v1 = volume[1]
    cdef vec t0 = left + right
    out[0] = left - right
    out[1] = -t0 + v1


cdef inline void horner_step(const vec *sums, const vec *points, vec power, vec *out) noexcept nogil:
    """Takes a polynomial's next coefficient into its sums at several points."""
    cdef vec s0 = sums[0]
    cdef vec s1 = sums[1]
    cdef vec p0 = points[0]
    cdef vec p1 = points[1]
    out[0] = p0 * s0 + power
    out[1] = p1 * s1 + power
