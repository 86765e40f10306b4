# How threads share a sweep. Waking a sleeping thread can take as long as a small sweep does, so a
# helper stays awake for a moment after each, and the next is handed to it without the GIL.

from cpython.exc cimport PyErr_CheckSignals

cdef extern from * nogil:
    """
    #include <sched.h>
    #include <time.h>
    static double seconds_now(void) {
        struct timespec now;
        clock_gettime(CLOCK_MONOTONIC, &now);
        return now.tv_sec + 1e-9 * now.tv_nsec;
    }
    #define read_shared(at) __atomic_load_n(at, __ATOMIC_ACQUIRE)
    #define PATIENCE 0.002 /* Seconds that a thread waits before it goes to sleep. */
    """
    const double PATIENCE
    double seconds_now()
    int sched_yield()
    long read_shared(long *at)
    long fetch_and_add "__sync_fetch_and_add"(long *counter, long amount)
    bint swap_if "__sync_bool_compare_and_swap"(long *at, long expected, long value)

cdef enum:
    POLL_EVERY = 500_000    # unknowns updated: some milliseconds
    RUNS_A_THREAD = 8

cdef enum:
    AWAY, IDLE, ASKED, BUSY

ctypedef void (*Routine)(Plan *plan, Work *work) noexcept nogil


cdef long claim_run(Plan *plan, long total, long most, long *end) noexcept nogil:
    """Returns the first of this thread's next pieces of `total`, or else `total` or more.

    It claims runs of neighbours, so that threads share few cache lines and can fetch ahead. The
    runs are short beside a thread's share, since the tracer may lie in a few of them. They get
    shorter towards the end, so that all finish together."""
    cdef long left = total - read_shared(&plan.claimed)
    cdef long count = max(min(left // (RUNS_A_THREAD * plan.threads) if plan.threads > 1 else left, most), 1)
    cdef long first = fetch_and_add(&plan.claimed, count)
    end[0] = min(first + count, total)
    return first


cdef bint claim(Plan *plan, long total, long *number, long *end) noexcept nogil:
    """Moves on to this thread's next piece, if any. `end` starts at 0."""
    if end[0] and number[0] + 1 < end[0]:
        number[0] += 1
    else:
        number[0] = claim_run(plan, total, total, end)
    return number[0] < total


cdef int poll(Plan *plan, Work *work, long lines) noexcept nogil:
    """Lets Python see Ctrl-C, and stops this thread once another has failed."""
    work.since_poll += lines * plan.fields * MODES * plan.mesh.span
    if work.since_poll >= POLL_EVERY and work.owner != NULL:
        work.since_poll = 0
        with gil:
            if call_python(<object> work.owner, "check_signals", ()):
                return STOPPED
    return STOPPED if plan.stop else FINE


cdef bint outwait(long *state, long value) noexcept nogil:
    """Whether the state changes from this value in good time."""
    cdef double deadline = seconds_now() + PATIENCE
    while read_shared(state) == value:
        if seconds_now() > deadline:
            return False
        sched_yield()
    return True


cdef class Helper:
    """A place for one more thread. A job is the Worker of any kernel, or has `run` and `error`."""

    cdef long state
    cdef object job
    cdef size_t routine, plan, work

    def ask(self, job):
        """Returns whether a thread must now call `serve`."""
        self.job = job
        self.routine, self.plan, self.work = getattr(job, "entry", (0, 0, 0))
        return not swap_if(&self.state, IDLE, ASKED) and swap_if(&self.state, AWAY, ASKED)

    def serve(self):
        with nogil:
            while outwait(&self.state, IDLE) or not swap_if(&self.state, IDLE, AWAY):
                if not swap_if(&self.state, ASKED, BUSY):
                    continue
                if self.routine:
                    (<Routine> self.routine)(<Plan *> self.plan, <Work *> self.work)
                else:
                    with gil:
                        call_python(self.job, "run", ())
                swap_if(&self.state, BUSY, IDLE)

    def release(self):
        """Takes back a job that it has not begun. Returns False if it is still at work."""
        cdef bint done
        with nogil:
            done = swap_if(&self.state, ASKED, IDLE) or outwait(&self.state, BUSY)
        if done:
            self.job = None
        return done
