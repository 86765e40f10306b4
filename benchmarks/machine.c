/* Two loops that run the processor and the memory flat out, to measure the sweeps against. */
#include "vectors/simd.h"

#define CHAINS 12  /* Independent sums, enough to hide a multiply-add's latency. */

double multiply_adds(long rounds, double factor) {
    vec sums[CHAINS], total = {0};
    for (int i = 0; i < CHAINS; i++) sums[i] = splat(i);
    for (long round = 0; round < rounds; round++)
        _Pragma("GCC unroll 12") for (int i = 0; i < CHAINS; i++) sums[i] = sums[i] * factor + factor;
    for (int i = 0; i < CHAINS; i++) total += sums[i];
    return largest(total);
}

long operations_a_round(void) { return 2 * CHAINS * LANES; }

void scale_in_place(double *values, long count, double factor) {
    for (long i = 0; i + LANES <= count; i += LANES) store(values + i, factor * load(values + i));
}
