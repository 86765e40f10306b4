/* How a kernel asks for a velocity or for inflow data, without knowing where they come from. */
#ifndef GELDG_SOURCE_H
#define GELDG_SOURCE_H

#define MAX_AXES 4

/* `count` rows of `length` positions along one axis. `length` is a multiple of LANES. */
typedef struct {
    long count, length;
    long stride;          /* from one row to the next, in x and in out */
    const double *lines;  /* lines[row * MAX_AXES + axis]: the row's place on the other axes */
    const double *t;      /* one time a row */
    const double *x;
    double *out;
    double *scratch;      /* as many doubles as the source asked for, private to the thread */
} Rows;

/* Both return 0, or non-zero on failure. */
typedef int (*RowFunction)(const void *data, const Rows *rows);
/* coordinates[axis][i] for every axis, then the times. `count` may be any number. */
typedef int (*PointFunction)(const void *data, const double *const *coordinates, double *out,
                             long count);

#endif
