/* Elementary functions of vectors, good to a few units in the last place. Unusual arguments go
   to libm, lane by lane, so a lane's result never depends on its neighbours. */
#ifndef GELDG_VECMATH_H
#define GELDG_VECMATH_H
#include <float.h>
#include "vectors/simd.h"

/* A source with very many calls defines this, to keep the functions out of line. */
#ifndef VECMATH
#define VECMATH INLINE
#endif

typedef uint64_t vec_bits __attribute__((vector_size(8 * LANES)));

#if defined(X86) && (defined(__FMA__) || LANES == 8)
#define HAS_FMA 1
INLINE vec mul_add(vec a, vec b, vec c) { return X86(fmadd)(a, b, c); }
#elif defined(__aarch64__)
#define HAS_FMA 1
INLINE vec mul_add(vec a, vec b, vec c) { return (vec){fma(a[0], b[0], c[0]), fma(a[1], b[1], c[1])}; }
#else
#define HAS_FMA 0
INLINE vec mul_add(vec a, vec b, vec c) { return a * b + c; }
#endif

/* Keeps the compiler from fusing a product into the sum that follows, which skips a rounding. */
INLINE vec unfused(vec product) {
#if defined(X86)
    __asm__("" : "+v"(product));
#elif defined(__aarch64__)
    __asm__("" : "+w"(product));
#else
    __asm__("" : "+m"(product));
#endif
    return product;
}

/* Adding this rounds to a whole number, and leaves that number in the low bits. */
#define ROUNDER 0x1.8p52

/* Whether any lane is above the limit, or NaN. */
INLINE int any_above(vec a, double limit) {
#if LANES == 8
    return _mm512_cmp_pd_mask(a, splat(limit), _CMP_NLE_UQ) != 0;
#elif defined(X86)
    return X86(movemask)((vec)(a <= limit)) != (1 << LANES) - 1;
#else
    return any_lane(~(a <= limit));
#endif
}

static __attribute__((noinline, cold, unused)) vec
redo_lanes1(vec result, mask good, double (*f)(double), vec a) {
    EACH_LANE if (!good[lane]) result[lane] = f(a[lane]);
    return result;
}
static __attribute__((noinline, cold, unused)) vec
redo_lanes2(vec result, mask good, double (*f)(double, double), vec a, vec b) {
    EACH_LANE if (!good[lane]) result[lane] = f(a[lane], b[lane]);
    return result;
}
/* `result`, but libm's f(...) in the lanes where `size` is above `limit` or NaN. */
#define UNLESS_ABOVE(size, limit, result, arguments, f, ...)     \
    (__builtin_expect(any_above(size, limit), 0)                 \
         ? redo_lanes##arguments(result, (size) <= (limit), f, __VA_ARGS__) : (result))

/* f(r) = r + r^3 f_tail(r^2) for the odd functions, and exp(r) = 1 + r + r^2 exp_tail(r). */
INLINE vec atan_tail(vec z1) {
    const vec z2 = z1 * z1, z4 = z2 * z2, z8 = z4 * z4;
    const vec rest =
        mul_add(mul_add(splat(-0.01917688711906226), z1, splat(0.03923165829558719)), z8,
                mul_add(mul_add(mul_add(splat(-0.0508544973794026), z1, splat(0.0585814891280221)), z2,
                                mul_add(splat(-0.06664511447381948), z1, splat(0.07692183190826087))), z4,
                        mul_add(mul_add(splat(-0.09090904578123903), z1, splat(0.11111111015256361)), z2,
                                mul_add(splat(-0.14285714284666542), z1, splat(0.1999999999999552)))));
    return mul_add(rest, z1, splat(-0.3333333333333333));
}

INLINE vec atanh_tail(vec z1) {
    const vec z2 = z1 * z1, z4 = z2 * z2;
    const vec rest =
        mul_add(mul_add(splat(0.06543313073920051), z2,
                        mul_add(splat(0.06634386569328443), z1, splat(0.07693119851407329))), z4,
                mul_add(mul_add(splat(0.09090897820066453), z1, splat(0.11111111195856958)), z2,
                        mul_add(splat(0.14285714285401807), z1, splat(0.2000000000000044))));
    return mul_add(rest, z1, splat(0.3333333333333333));
}

INLINE vec exp_tail(vec z1) {
    const vec z2 = z1 * z1, z4 = z2 * z2, z8 = z4 * z4;
    const vec rest =
        mul_add(mul_add(splat(1.6086622436215554e-10), z2,
                        mul_add(splat(2.0918129454967065e-09), z1, splat(2.5052071109214447e-08))), z8,
                mul_add(mul_add(mul_add(splat(2.755726330147475e-07), z1, splat(2.755731924720479e-06)), z2,
                                mul_add(splat(2.480158733642132e-05), z1, splat(0.00019841269841263304))), z4,
                        mul_add(mul_add(splat(0.0013888888888879082), z1, splat(0.008333333333333333)), z2,
                                mul_add(splat(0.04166666666666668), z1, splat(0.16666666666666666)))));
    return mul_add(rest, z1, splat(0.5));
}

/* One sine is a long chain of dependent steps, which leaves the processor half idle. So several
   vectors, the parts, take each step together. `parts` must be known when compiling. */
#define MAX_PARTS 4
#define EACH_PART _Pragma("GCC unroll 4") for (int j = 0; j < parts; j++)

/* Both functions are +-sin(r), where r = x - turns * pi is at most pi/2 in size. The turns are
   whole for the sine, and a half short of whole for the cosine. */
INLINE void sines_or_cosines(const int cosine, const int parts, const vec *x, vec *out) {
    vec whole[MAX_PARTS], turns[MAX_PARTS], r[MAX_PARTS], square[MAX_PARTS], tail[MAX_PARTS];
    EACH_PART whole[j] = mul_add(x[j], splat(0.3183098861837907), splat(cosine ? 0.5 : ROUNDER));
    if (cosine) { EACH_PART whole[j] += ROUNDER; }
    EACH_PART turns[j] = whole[j] - ROUNDER;
    if (cosine) { EACH_PART turns[j] -= 0.5; }
#if HAS_FMA
    EACH_PART r[j] = mul_add(turns[j], splat(-3.141592653589793), x[j]);
    EACH_PART r[j] = mul_add(turns[j], splat(-1.2246467991473532e-16), r[j]);
    EACH_PART r[j] = mul_add(turns[j], splat(2.9947698097183397e-33), r[j]);
#else
    EACH_PART r[j] = mul_add(turns[j], splat(-3.1415926534682512), x[j]);
    EACH_PART r[j] = mul_add(turns[j], splat(-1.2154201012607932e-10), r[j]);
    EACH_PART r[j] = mul_add(turns[j], splat(-4.044532497422333e-21), r[j]);
    EACH_PART r[j] = mul_add(turns[j], splat(-1.69568553207378e-31), r[j]);
#endif
    EACH_PART square[j] = r[j] * r[j];
    EACH_PART r[j] = (vec)((vec_bits)r[j] ^ ((vec_bits)whole[j] << 63));
    EACH_PART tail[j] = splat(2.7314447669863995e-15);
    EACH_PART tail[j] = mul_add(tail[j], square[j], splat(-7.643970296798572e-13));
    EACH_PART tail[j] = mul_add(tail[j], square[j], splat(1.6058977312464087e-10));
    EACH_PART tail[j] = mul_add(tail[j], square[j], splat(-2.5052107616996182e-08));
    EACH_PART tail[j] = mul_add(tail[j], square[j], splat(2.7557319219163234e-06));
    EACH_PART tail[j] = mul_add(tail[j], square[j], splat(-0.00019841269841254974));
    EACH_PART tail[j] = mul_add(tail[j], square[j], splat(0.008333333333333316));
    EACH_PART tail[j] = mul_add(tail[j], square[j], splat(-0.16666666666666666));
    EACH_PART r[j] = mul_add(r[j] * square[j], tail[j], r[j]);
    /* Rounding must not carry it past 1, where acos and sqrt(1 - sine^2) would fail. */
    EACH_PART r[j] = vmax(vmin(r[j], splat(1.0)), splat(-1.0));
    vec size = vabs(x[0]);
    EACH_PART if (j) size += vabs(x[j]);
    if (__builtin_expect(any_above(size, 1048576.0), 0)) {
        EACH_PART r[j] = redo_lanes1(r[j], vabs(x[j]) <= 1048576.0, cosine ? cos : sin, x[j]);
    }
    EACH_PART out[j] = r[j];
}

INLINE void vsin_parts(const int parts, const vec *x, vec *out) {
    sines_or_cosines(0, parts, x, out);
}
VECMATH vec vsin(vec x) { vsin_parts(1, &x, &x); return x; }

INLINE void vcos_parts(const int parts, const vec *x, vec *out) {
    sines_or_cosines(1, parts, x, out);
}
VECMATH vec vcos(vec x) { vcos_parts(1, &x, &x); return x; }

VECMATH vec vtan(vec x) { return vsin(x) / vcos(x); }

/* 2^n for a whole n from -1022 to 1023. */
INLINE vec two_to_the(vec n) { return (vec)((vec_bits)(n + (ROUNDER + 1023)) << 52); }

/* p and n such that exp(x + low) = 2^n (1 + p), where `low` is a correction far below 1. */
INLINE vec reduced_exp(vec x, vec low, vec *n) {
    *n = mul_add(x, splat(1.4426950408889634), splat(ROUNDER)) - ROUNDER;
    const vec r = mul_add(*n, splat(-0.6931471806019545), x) + mul_add(*n, splat(4.2009150726810846e-11), low);
    return mul_add(r * r, exp_tail(r), r);
}

VECMATH vec vexp(vec x) {
    vec n;
    /* Past these bounds the result is 0 or infinity anyway. NaN passes through them. */
    const vec p = reduced_exp(vmin(splat(710.0), vmax(splat(-750.0), x)), splat(0.0), &n);
    /* Two factors reach overflow and the subnormals, which one cannot. */
    const vec half = mul_add(n, splat(0.5), splat(ROUNDER)) - ROUNDER, scale = two_to_the(half);
    return unfused(mul_add(p, scale, scale) * two_to_the(n - half));
}

#define LARGEST_EXPONENT 700.0

/* exp(x) - 1 for x from 0 to LARGEST_EXPONENT. */
INLINE vec exp_less_one(vec x) {
    vec n;
    const vec p = reduced_exp(x, splat(0.0), &n), scale = two_to_the(n);
    return mul_add(p, scale, scale - 1.0);
}

VECMATH vec vsinh(vec x) {
    const vec e = exp_less_one(vabs(x)), result = vcopysign(0.5 * (e + e / (e + 1.0)), x);
    return UNLESS_ABOVE(vabs(x), LARGEST_EXPONENT, result, 1, sinh, x);
}

VECMATH vec vcosh(vec x) {
    const vec e = exp_less_one(vabs(x)), result = mul_add(0.5 * e, e / (e + 1.0), splat(1.0));
    return UNLESS_ABOVE(vabs(x), LARGEST_EXPONENT, result, 1, cosh, x);
}

VECMATH vec vtanh(vec x) {
    const vec e = exp_less_one(vmin(splat(LARGEST_EXPONENT), 2.0 * vabs(x)));
    return vcopysign(e / (e + 2.0), x);
}

/* m near 1 and a whole n such that x = 2^n m, for a positive normal x. */
INLINE vec split_exponent(vec x, vec *n) {
    const vec_bits one = (vec_bits)splat(1.0);
    const vec_bits biased = ((vec_bits)x + one - (vec_bits)splat(0.7071067811865476)) >> 52;
    *n = (vec)(biased + (vec_bits)splat(ROUNDER)) - (ROUNDER + 1023);
    return (vec)((vec_bits)x - (biased << 52) + one);
}

/* `size` where x is at least `least`, and infinity elsewhere. */
INLINE vec huge_below(vec x, double least, vec size) {
    return choose(x >= least, size, splat(INFINITY));
}

/* log m = 2 atanh s, where s = (m - 1) / (m + 1). */
VECMATH vec vlog(vec x) {
    vec n;
    const vec m = split_exponent(x, &n), s = (m - 1.0) / (m + 1.0), square = s * s;
    const vec low = mul_add(2.0 * s * square, atanh_tail(square), n * -4.2009150726810846e-11);
    const vec result = mul_add(n, splat(0.6931471806019545), mul_add(s, splat(2.0), low));
    return UNLESS_ABOVE(huge_below(x, DBL_MIN, x), DBL_MAX, result, 1, log, x);
}

/* exp(y log x), which magnifies any error in log x, so that is kept as a sum of two doubles. */
VECMATH vec vpow(vec x, vec y) {
#if HAS_FMA
    vec n;
    const vec m = split_exponent(x, &n), f = m - 1.0, s = f / (m + 1.0), square = s * s;
    const vec s_low = mul_add(-s, f, f - 2.0 * s) * (0.5 - 0.5 * s);
    const vec whole = n * 0.6931471806019545, head = whole + 2.0 * s;
    const vec tail = (whole - head + 2.0 * s) + n * -4.2009150726810846e-11
                     + 2.0 * mul_add(s * square, atanh_tail(square), mul_add(s_low, square, s_low));
    const vec log_high = head + tail, log_low = head - log_high + tail;
    const vec high = unfused(y * log_high), low = mul_add(y, log_low, mul_add(y, log_high, -high));
    const vec p = reduced_exp(high, low, &n), scale = two_to_the(n);
    /* x - x makes the size NaN for an infinite x. */
    const vec size = huge_below(x, DBL_MIN, vabs(high) + (x - x));
    return UNLESS_ABOVE(size, 64.0, mul_add(p, scale, scale), 2, pow, x, y);
#else
    EACH_LANE x[lane] = pow(x[lane], y[lane]);
    return x;
#endif
}

VECMATH vec vatan2(vec y, vec x) {
    const vec small = vmin(vabs(x), vabs(y)), large = vmax(vabs(x), vabs(y));
    const mask turned = small > 0.41421356237309503 * large;
    const vec r = choose(turned, small - large, small) / choose(turned, small + large, large);
    vec angle = mul_add(r * (r * r), atan_tail(r * r), r);
    angle = choose(turned, angle + 0.7853981633974483, angle);
    angle = choose(vabs(y) > vabs(x), 1.5707963267948966 - angle, angle);
    angle = vcopysign(choose(x < 0.0, 3.141592653589793 - angle, angle), y);
    const vec size = vabs(x) + vabs(y);
    return UNLESS_ABOVE(huge_below(size, 0x1p-1000, size), DBL_MAX, angle, 2, atan2, y, x);
}

VECMATH vec vatan(vec x) { return vatan2(x, splat(1.0)); }
VECMATH vec vasin(vec x) { return vatan2(x, vsqrt((1.0 - x) * (1.0 + x))); }
VECMATH vec vacos(vec x) { return vatan2(vsqrt((1.0 - x) * (1.0 + x)), x); }

VECMATH vec vhypot(vec a, vec b) {
    const vec square = mul_add(a, a, b * b);
    return UNLESS_ABOVE(huge_below(square, 0x1p-900, square), DBL_MAX, vsqrt(square), 2, hypot, a, b);
}

VECMATH vec verf(vec x) { EACH_LANE x[lane] = erf(x[lane]); return x; }
VECMATH vec vlog10(vec x) { EACH_LANE x[lane] = log10(x[lane]); return x; }

/* As in Python, the remainder has the sign of b. */
VECMATH vec vmod(vec a, vec b) {
    EACH_LANE a[lane] = fmod(a[lane], b[lane]);
    return choose(a == 0.0, vcopysign(a, b), choose((a < 0.0) ^ (b < 0.0), a + b, a));
}

INLINE vec vceil(vec x) { return -vfloor(-x); }
INLINE vec vsign(vec x) { return choose(x > 0.0, splat(1.0), choose(x < 0.0, splat(-1.0), vabs(x))); }

/* Unlike vmin and vmax, these give NaN if either argument is NaN. */
INLINE vec vminimum(vec a, vec b) { return choose(a != a, a, vmin(a, b)); }
INLINE vec vmaximum(vec a, vec b) { return choose(a != a, a, vmax(a, b)); }

#endif
