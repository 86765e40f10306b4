/* Vectors of doubles, as wide as the target allows, on the vector types of GCC and Clang. */
#ifndef GELDG_SIMD_H
#define GELDG_SIMD_H
#include <math.h>
#include <stdint.h>
#if defined(__SSE2__) && (defined(__clang__) || defined(__INTEL_COMPILER))
#include <immintrin.h>
#elif defined(__SSE2__)
/* GCC takes longer to read all of immintrin.h than to compile a formula. These are its parts in use. */
#define _IMMINTRIN_H_INCLUDED
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#include <fmaintrin.h>
#if defined(__AVX512F__)
#include <avx512fintrin.h>
#include <avx512dqintrin.h>
#endif
#endif

#if defined(__AVX512F__) && defined(__AVX512DQ__)
#define LANES 8
#define X86(op) _mm512_##op##_pd
#elif defined(__AVX__)
#define LANES 4
#define X86(op) _mm256_##op##_pd
#elif defined(__SSE2__)
#define LANES 2
#define X86(op) _mm_##op##_pd
#else
#define LANES 2
#endif

#define INLINE static inline __attribute__((always_inline, unused))
#define EACH_LANE for (int lane = 0; lane < LANES; lane++)

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef double loose_vec __attribute__((vector_size(8 * LANES), aligned(8)));
/* A lane of a mask is all ones or all zeros. The same type holds 64-bit integers. */
typedef __typeof__((vec){0} < (vec){0}) mask;

INLINE vec load(const double *from) { return *(const loose_vec *)from; }
INLINE void store(double *to, vec value) { *(loose_vec *)to = value; }
INLINE vec splat(double value) { return value - (vec){0}; }
INLINE double lane_of(vec value, int lane) { return value[lane]; }
INLINE vec lane_numbers(void) { vec r = {0}; EACH_LANE r[lane] = lane; return r; }

/* Keeps the compiler from reading a value from memory anew for each use. */
INLINE vec in_register(vec value) {
#if defined(X86)
    __asm__("" : "+v"(value));
#endif
    return value;
}

INLINE mask below(vec a, vec b) { return a < b; }
INLINE mask equal(vec a, vec b) { return a == b; }
INLINE mask at_most(vec a, vec b) { return a <= b; }
INLINE vec choose(mask m, vec yes, vec no) { return (vec)((m & (mask)yes) | (~m & (mask)no)); }
INLINE vec vabs(vec a) { return (vec)((mask)a & INT64_MAX); }
INLINE vec vcopysign(vec size, vec sign) {
    return (vec)(((mask)size & INT64_MAX) | ((mask)sign & INT64_MIN));
}

/* These touch only the first `count` numbers, from 0 to LANES. The other lanes load as zero. */
#if LANES == 8
INLINE vec load_first(const double *from, long count) { return _mm512_maskz_loadu_pd((1 << count) - 1, from); }
INLINE void store_first(double *to, vec value, long count) { _mm512_mask_storeu_pd(to, (1 << count) - 1, value); }
#else
INLINE vec load_first(const double *from, long count) {
    if (count == LANES) return load(from);
    vec value = {0};
    EACH_LANE if (lane < count) value[lane] = from[lane];
    return value;
}
INLINE void store_first(double *to, vec value, long count) {
    if (count == LANES) store(to, value);
    else EACH_LANE if (lane < count) to[lane] = value[lane];
}
#endif

/* vmin and vmax return their second argument if either is NaN. */
#ifdef X86
INLINE vec vmin(vec a, vec b) { return X86(min)(a, b); }
INLINE vec vmax(vec a, vec b) { return X86(max)(a, b); }
INLINE vec vsqrt(vec a) { return X86(sqrt)(a); }
#else
INLINE vec vmin(vec a, vec b) { return choose(a < b, a, b); }
INLINE vec vmax(vec a, vec b) { return choose(a > b, a, b); }
INLINE vec vsqrt(vec a) { EACH_LANE a[lane] = sqrt(a[lane]); return a; }
#endif

/* A bit for each lane of a mask. */
#if LANES == 8
INLINE unsigned lane_bits(mask m) { return _mm512_movepi64_mask((__m512i)m); }
#elif defined(X86)
INLINE unsigned lane_bits(mask m) { return X86(movemask)((vec)m); }
#else
INLINE unsigned lane_bits(mask m) { return (m[0] & 1) | (m[1] & 2); }
#endif
INLINE int any_lane(mask m) { return lane_bits(m) != 0; }
INLINE int all_lanes(mask m) { return lane_bits(m) == (1 << LANES) - 1; }
INLINE int lowest_bit(unsigned bits) { return __builtin_ctz(bits); }
INLINE int highest_bit(unsigned bits) { return 31 - __builtin_clz(bits); }

/* The bits of both, so it is zero only where both are. */
INLINE vec either(vec a, vec b) { return (vec)((mask)a | (mask)b); }
INLINE int any_value(vec a) { return any_lane(a != 0.0); }

INLINE double lane_sum(vec a) { double r = 0; EACH_LANE r += a[lane]; return r; }
#if LANES == 8
INLINE double largest(vec a) { return _mm512_reduce_max_pd(a); }
#else
INLINE double largest(vec a) { double r = a[0]; EACH_LANE r = a[lane] > r ? a[lane] : r; return r; }
#endif

#if LANES >= 4
INLINE vec vfloor(vec a) { return X86(floor)(a); }
#else
INLINE vec vfloor(vec a) { EACH_LANE a[lane] = floor(a[lane]); return a; }
#endif

/* The lanes of `a` from the second on, and then the first of `b`. */
INLINE vec next_lanes(vec a, vec b) {
#if LANES == 8
    return (vec)_mm512_alignr_epi64((__m512i)b, (__m512i)a, 1);
#elif LANES == 4
    return _mm256_shuffle_pd(a, _mm256_permute2f128_pd(a, b, 0x21), 5);
#else
    return (vec){a[1], b[0]};
#endif
}

/* The last lane of `a`, and then those of `b` but its last. */
INLINE vec previous_lanes(vec a, vec b) {
#if LANES == 8
    return (vec)_mm512_alignr_epi64((__m512i)b, (__m512i)a, 7);
#elif LANES == 4
    return _mm256_shuffle_pd(_mm256_permute2f128_pd(a, b, 0x21), b, 5);
#else
    return next_lanes(a, b);
#endif
}

/* from[index] in every lane. Indices are whole numbers held as doubles. */
INLINE vec gather(const double *from, vec index) {
#if LANES == 8
    return _mm512_i64gather_pd(_mm512_cvttpd_epi64(index), from, 8);
#elif LANES == 4
    /* Four loads beat the AVX2 gather instruction on most processors. */
    __m128i at = _mm256_cvttpd_epi32(index);
    uint64_t low = _mm_cvtsi128_si64(at), high = _mm_extract_epi64(at, 1);
    return (vec){from[(uint32_t)low], from[low >> 32], from[(uint32_t)high], from[high >> 32]};
#else
    return (vec){from[(int64_t)index[0]], from[(int64_t)index[1]]};
#endif
}

/* The same, for indices below WINDOW. With eight lanes, one shuffle is many times as quick. */
#define WINDOW (2 * LANES)
INLINE vec gather_near(const double *from, vec index) {
#if LANES == 8
    return _mm512_permutex2var_pd(load(from), _mm512_cvttpd_epi64(index), load(from + LANES));
#else
    return gather(from, index);
#endif
}

/* Into the second-level cache. */
INLINE void prefetch_far(const void *address) { __builtin_prefetch(address, 0, 2); }

/* Copies a LANES x LANES tile, turning its rows into columns. */
INLINE void transpose_tile(const double *from, long from_stride, double *to, long to_stride) {
#if LANES == 8
    vec a[8], b[8];
    _Pragma("GCC unroll 8") for (int i = 0; i < 8; i++) {
        /* Joining half rows while loading saves one of the three rounds of shuffles. */
        const double *half = from + (i & 3) * from_stride + (i & 4);
        a[i] = _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(half)),
                                  _mm256_loadu_pd(half + 4 * from_stride), 1);
    }
    _Pragma("GCC unroll 4") for (int i = 0; i < 8; i += 2) {
        b[i] = _mm512_unpacklo_pd(a[i], a[i + 1]);
        b[i + 1] = _mm512_unpackhi_pd(a[i], a[i + 1]);
    }
    const __m512i low = {0, 1, 8, 9, 4, 5, 12, 13}, high = {2, 3, 10, 11, 6, 7, 14, 15};
    _Pragma("GCC unroll 8") for (int i = 0; i < 8; i++)
        store(to + i * to_stride, _mm512_permutex2var_pd(b[i & 5], i & 2 ? high : low, b[(i & 5) + 2]));
#elif LANES == 4
    _Pragma("GCC unroll 2") for (int i = 0; i < 4; i += 2) {
        vec even = _mm256_loadu2_m128d(from + 2 * from_stride + i, from + i);
        vec odd = _mm256_loadu2_m128d(from + 3 * from_stride + i, from + from_stride + i);
        store(to + i * to_stride, _mm256_unpacklo_pd(even, odd));
        store(to + (i + 1) * to_stride, _mm256_unpackhi_pd(even, odd));
    }
#else
    _Pragma("GCC unroll 4") for (int row = 0; row < LANES; row++) {
        vec column = {0};
        _Pragma("GCC unroll 4") EACH_LANE column[lane] = from[lane * from_stride + row];
        store(to + row * to_stride, column);
    }
#endif
}

/* The tails of a compact plume decay into subnormals, which x86 computes a hundred times slower.
   A sweep flushes them to zero on its own thread, and restores the mode before Python runs. */
#if defined(__SSE2__)
INLINE unsigned float_mode(void) { return _mm_getcsr(); }
INLINE void set_float_mode(unsigned mode) { _mm_setcsr(mode); }
INLINE unsigned flushing_subnormals(unsigned mode) { return mode | _MM_FLUSH_ZERO_ON; }
INLINE unsigned keeping_subnormals(unsigned mode) { return mode & ~_MM_FLUSH_ZERO_ON; }
#else
INLINE unsigned float_mode(void) { return 0; }
INLINE void set_float_mode(unsigned mode) { (void)mode; }
INLINE unsigned flushing_subnormals(unsigned mode) { return mode; }
INLINE unsigned keeping_subnormals(unsigned mode) { return mode; }
#endif

#endif
