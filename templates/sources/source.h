/* How a kernel asks for a velocity or for inflow data, without knowing where they come from. */
#ifndef GELDG_SOURCE_H
#define GELDG_SOURCE_H

#define MAX_AXES 4
#define MEMO_ROWS 2

/* `count` rows of `length` positions along one axis. `length` is a multiple of LANES. */
typedef struct {
    long count, length;
    long stride;          /* from one row to the next, in x and in out */
    const double *lines;  /* lines[row * MAX_AXES + axis]: the row's place on the other axes */
    const double *t;      /* one time a row */
    const double *x;
    double *out;
    /* If not NULL, x is the same in every row and in every call with this memo. It has room for
       MEMO_ROWS rows of what depends on x alone, and memo[-1] is 0 until they are filled. */
    double *memo;
} Rows;

/* Both return 0, or non-zero on failure. */
typedef int (*RowFunction)(const void *data, const Rows *rows);
/* coordinates[axis][i] for every axis, then the times. `count` may be any number. */
typedef int (*PointFunction)(const void *data, const double *const *coordinates, double *out,
                             long count);

#endif
