# The factors of A_j(t), its inverse, B_j(t) and the remap for k = 3, derived in
# codegen/operators.py. Each works on one cell a lane, and `out` may be its first argument.


cdef inline void modes_of_values(const vec *values, vec *out) noexcept nogil:
    """Legendre modes from values at the Gauss nodes."""
    cdef vec v0 = values[0]
    cdef vec v1 = values[1]
    cdef vec v2 = values[2]
    cdef vec v3 = values[3]
    cdef vec t0 = v0 - v2
    cdef vec t1 = v1 - v2
    cdef vec t2 = -v2 + v3
    cdef vec t3 = t0 + t2
    cdef vec t4 = -t0 + t2
    cdef vec t5 = -t1
    cdef vec t6 = 0.32607257743127305 * t1 + 0.17392742256872692 * t3
    out[0] = t6 + v2
    out[1] = 0.44932565746768105 * t4 + 0.3325754854784642 * t5
    out[2] = -0.5325080420189116 * t1 + 0.5325080420189116 * t3
    out[3] = 0.37102700340194733 * t4 - 0.939772470377753 * t5


cdef inline void values_of_modes(const vec *modes, vec *out) noexcept nogil:
    """Values at the Gauss nodes from Legendre modes."""
    cdef vec m0 = modes[0]
    cdef vec m1 = modes[1]
    cdef vec m2 = modes[2]
    cdef vec m3 = modes[3]
    cdef vec t0 = m0 + 0.6123336207187138 * m2
    cdef vec t1 = 0.8611363115940526 * m1 + 0.3047469849552062 * m3
    cdef vec t2 = m0 - 0.3266193350044281 * m2
    cdef vec t3 = 0.33998104358485626 * m1 - 0.4117279996728996 * m3
    out[0] = t0 - t1
    out[1] = t2 - t3
    out[2] = t2 + t3
    out[3] = t0 + t1


cdef inline void ends_of_modes(const vec *modes, vec *out) noexcept nogil:
    """The values at the left and the right end of the cell."""
    cdef vec m0 = modes[0]
    cdef vec m1 = modes[1]
    cdef vec m2 = modes[2]
    cdef vec m3 = modes[3]
    cdef vec t0 = m0 + m2
    cdef vec t1 = m1 + m3
    out[0] = t0 - t1
    out[1] = t0 + t1


cdef inline void powers_of_modes(const vec *modes, vec *out) noexcept nogil:
    """Monomial coefficients from Legendre modes."""
    cdef vec m0 = modes[0]
    cdef vec m1 = modes[1]
    cdef vec m2 = modes[2]
    cdef vec m3 = modes[3]
    cdef vec t0 = m1 - 1.5 * m3
    cdef vec t1 = 1.5 * m2
    cdef vec t2 = 2.5 * m3
    out[0] = m0 - 0.3333333333333333 * t1
    out[1] = t0
    out[2] = t1
    out[3] = t2


cdef inline void moments_of_powers(const vec *powers, vec *out) noexcept nogil:
    """The means of u y^m from monomial coefficients."""
    cdef vec p0 = powers[0]
    cdef vec p1 = powers[1]
    cdef vec p2 = powers[2]
    cdef vec p3 = powers[3]
    out[0] = p0 + 0.3333333333333333 * p2
    out[1] = 0.3333333333333333 * p1 + 0.2 * p3
    out[2] = 0.3333333333333333 * p0 + 0.2 * p2
    out[3] = 0.2 * p1 + 0.14285714285714285 * p3


cdef inline void moments_of_modes(const vec *modes, vec *out) noexcept nogil:
    """The means of u y^m from Legendre modes."""
    cdef vec m0 = modes[0]
    cdef vec m1 = modes[1]
    cdef vec m2 = modes[2]
    cdef vec m3 = modes[3]
    out[0] = m0
    out[1] = 0.3333333333333333 * m1
    out[2] = 0.3333333333333333 * m0 + 0.13333333333333333 * m2
    out[3] = 0.2 * m1 + 0.05714285714285714 * m3


cdef inline void modes_of_moments(const vec *moments, vec *out) noexcept nogil:
    """Legendre modes from the means of u y^m."""
    cdef vec m0 = moments[0]
    cdef vec m1 = moments[1]
    cdef vec m2 = moments[2]
    cdef vec m3 = moments[3]
    out[0] = m0
    out[1] = 3.0 * m1
    out[2] = -2.5 * m0 + 7.5 * m2
    out[3] = -10.5 * m1 + 17.5 * m3


cdef inline void samples_of_moments(const vec *moments, vec *out) noexcept nogil:
    """The values at the left end, at the Gauss nodes and at the right end."""
    cdef vec m0 = moments[0]
    cdef vec m1 = moments[1]
    cdef vec m2 = moments[2]
    cdef vec m3 = moments[3]
    cdef vec t0 = -1.5 * m0 + 7.5 * m2
    cdef vec t1 = -7.5 * m1 + 17.5 * m3
    cdef vec t2 = -0.5308340517967846 * m0 + 4.592502155390354 * m2
    cdef vec t3 = -0.6164344072475073 * m1 + 5.3330722367161085 * m3
    cdef vec t4 = 1.8165483375110703 * m0 - 2.4496450125332108 * m2
    cdef vec t5 = 5.343087127320015 * m1 - 7.205239994275742 * m3
    out[0] = t0 - t1
    out[1] = t2 - t3
    out[2] = t4 - t5
    out[3] = t4 + t5
    out[4] = t2 + t3
    out[5] = t0 + t1


cdef inline void scaled(const vec *moments, vec factor, vec stretch, vec *out) noexcept nogil:
    """Moments against factor (stretch y)^m, from those against y^m: the diagonal of T."""
    cdef vec m0 = moments[0]
    cdef vec m1 = moments[1]
    cdef vec m2 = moments[2]
    cdef vec m3 = moments[3]
    cdef vec t0 = factor * stretch
    cdef vec t1 = stretch * stretch
    cdef vec t2 = factor * t1
    cdef vec t3 = t0 * t1
    out[0] = factor * m0
    out[1] = m1 * t0
    out[2] = m2 * t2
    out[3] = m3 * t3


cdef inline void shifted(const vec *moments, vec offset, vec *out) noexcept nogil:
    """Moments against (offset + y)^m, from those against y^m: the rest of T."""
    cdef vec m0 = moments[0]
    cdef vec m1 = moments[1]
    cdef vec m2 = moments[2]
    cdef vec m3 = moments[3]
    cdef vec t0 = m2 * offset + m3
    cdef vec t1 = m1 * offset + m2
    cdef vec t2 = m0 * offset + m1
    cdef vec t3 = offset * t1 + t0
    cdef vec t4 = offset * t2 + t1
    cdef vec t5 = offset * t4 + t3
    out[0] = m0
    out[1] = t2
    out[2] = t4
    out[3] = t5


cdef inline void restricted(const vec *powers, vec centre, vec half_width, vec *out) noexcept nogil:
    """The coefficients of u(centre + half_width y): a part of the cell, seen as a cell."""
    cdef vec p0 = powers[0]
    cdef vec p1 = powers[1]
    cdef vec p2 = powers[2]
    cdef vec p3 = powers[3]
    cdef vec t0 = centre * p3 + p2
    cdef vec t1 = centre * t0 + p1
    cdef vec t2 = centre * t1 + p0
    cdef vec t3 = centre * p3 + t0
    cdef vec t4 = centre * t3 + t1
    cdef vec t5 = centre * p3 + t3
    cdef vec t6 = half_width * half_width
    cdef vec t7 = half_width * t6
    out[0] = t2
    out[1] = half_width * t4
    out[2] = t5 * t6
    out[3] = p3 * t7


cdef inline void piece_moments(const vec *powers, vec centre, vec half_width, vec length, vec offset, vec stretch, vec *out) noexcept nogil:
    """The remap: what a part of an old cell adds to the moments of an upstream cell."""
    cdef vec p0 = powers[0]
    cdef vec p1 = powers[1]
    cdef vec p2 = powers[2]
    cdef vec p3 = powers[3]
    cdef vec t0 = centre * p3 + p2
    cdef vec t1 = centre * t0 + p1
    cdef vec t2 = centre * t1 + p0
    cdef vec t3 = centre * p3 + t0
    cdef vec t4 = centre * t3 + t1
    cdef vec t5 = centre * p3 + t3
    cdef vec t6 = half_width * half_width
    cdef vec t7 = half_width * t6
    cdef vec t8 = half_width * t4
    cdef vec t9 = t5 * t6
    cdef vec t10 = p3 * t7
    cdef vec t11 = t2 + 0.3333333333333333 * t9
    cdef vec t12 = 0.2 * t10 + 0.3333333333333333 * t8
    cdef vec t13 = 0.3333333333333333 * t2 + 0.2 * t9
    cdef vec t14 = 0.14285714285714285 * t10 + 0.2 * t8
    cdef vec t15 = length * stretch
    cdef vec t16 = stretch * stretch
    cdef vec t17 = length * t16
    cdef vec t18 = t15 * t16
    cdef vec t19 = length * t11
    cdef vec t20 = t12 * t15
    cdef vec t21 = t13 * t17
    cdef vec t22 = t14 * t18
    cdef vec t23 = offset * t21 + t22
    cdef vec t24 = offset * t20 + t21
    cdef vec t25 = offset * t19 + t20
    cdef vec t26 = offset * t24 + t23
    cdef vec t27 = offset * t25 + t24
    cdef vec t28 = offset * t27 + t26
    out[0] = t19
    out[1] = t25
    out[2] = t27
    out[3] = t28


cdef inline void volume_terms(const vec *fluxes, vec *out) noexcept nogil:
    """The integrals of flux times d(y^m)/dy, from the flux at the Gauss nodes."""
    cdef vec f0 = fluxes[0]
    cdef vec f1 = fluxes[1]
    cdef vec f2 = fluxes[2]
    cdef vec f3 = fluxes[3]
    cdef vec t0 = f0 + f3
    cdef vec t1 = f1 + f2
    cdef vec t2 = -f0 + f3
    cdef vec t3 = -f1 + f2
    out[0] = splat(0.0)
    out[1] = 0.34785484513745385 * t0 + 0.6521451548625461 * t1
    out[2] = 0.5991008766235747 * t2 + 0.44343398063795225 * t3
    out[3] = 0.773861278752583 * t0 + 0.22613872124741694 * t1


cdef inline void with_face_terms(const vec *volume, vec left, vec right, vec *out) noexcept nogil:
    """The rates of the moments against y^m, from the volume terms and the two face fluxes."""
    cdef vec v1 = volume[1]
    cdef vec v2 = volume[2]
    cdef vec v3 = volume[3]
    cdef vec t0 = left + right
    cdef vec t1 = left - right
    out[0] = left - right
    out[1] = -t0 + v1
    out[2] = t1 + v2
    out[3] = -t0 + v3


cdef inline void horner_step(const vec *sums, const vec *points, vec power, vec *out) noexcept nogil:
    """Takes a polynomial's next coefficient into its sums at several points."""
    cdef vec s0 = sums[0]
    cdef vec s1 = sums[1]
    cdef vec s2 = sums[2]
    cdef vec s3 = sums[3]
    cdef vec p0 = points[0]
    cdef vec p1 = points[1]
    cdef vec p2 = points[2]
    cdef vec p3 = points[3]
    out[0] = p0 * s0 + power
    out[1] = p1 * s1 + power
    out[2] = p2 * s2 + power
    out[3] = p3 * s3 + power
