/* An allocator that fails, to be linked into a solver.
 *
 * At each allocation from a new place, the process forks. In the child the allocation fails, and it goes on
 * to its end, with its output in N.out and N.err. The parent notes how it ended in "endings", and goes on as
 * if nothing had happened. In every second child all later allocations fail too.
 *
 * A process with threads cannot fork. With FAIL_AT=N it does not: its Nth allocation fails, on whichever
 * thread, and it leaves the file "failed".
 *
 * FAIL_EVERY=N forks at every Nth new place alone.
 *
 * Without sanitizers this replaces the C library's allocator, so that it reaches libraries as well. With
 * them, the linker sends just the solver's own calls here.
 */
#include <dlfcn.h>
#include <errno.h>
#include <execinfo.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "core/sanitizer.h"
#include "mdl.h"

#if MDL_SANITIZED
#define OURS(name) __asm__("__wrap_" name)
#define THEIRS(name) __asm__("__real_" name)
#define ALIGNED "aligned_alloc"
#else
#define OURS(name) __asm__(name)
#define THEIRS(name) __asm__("__libc_" name)
#define ALIGNED "memalign"
#endif

/* A place is known by so many calls. */
enum { FRAMES = 6, MOST_PLACES = 1 << 16, SECONDS = 120 };

static _Thread_local enum mode { GRANTING, EXPLORING, REFUSING } mode;
static uint64_t places[MOST_PLACES];
static unsigned place_count, stride;
static long countdown;

static bool is_new(void *const *frames, int count) {
    uint64_t key = 1;
    for (int i = 0; i < count; i++)
        key = (key ^ (uintptr_t)frames[i]) * 0x9E3779B97F4A7C15U;
    size_t slot = key >> 48;
    while (places[slot] && places[slot] != key)
        slot = (slot + 1) % MOST_PLACES;
    const bool fresh = !places[slot] && place_count < MOST_PLACES / 2;
    places[slot] = fresh ? key : places[slot];
    return fresh;
}

/* These libraries end the process when they lack memory, and nothing can stop them. */
static bool is_hopeless(void *const *frames, int count) {
    static const char *const names[] = {"libgomp", "libomp", "libopenblas", "ld-linux"};
    for (int i = 0; i < count && i < 4; i++) {
        Dl_info caller;
        for (size_t k = 0; k < sizeof names / sizeof *names; k++)
            if (dladdr(frames[i], &caller) && strstr(caller.dli_fname, names[k]))
                return true;
    }
    return false;
}

static int open_numbered(const char *ending) {
    char name[32];
    snprintf(name, sizeof name, "%u.%s", place_count, ending);
    return open(name, O_WRONLY | O_CREAT | O_TRUNC, 0600);
}

/* True in the child. */
static bool branch(void *const *frames, int count) {
    const pid_t child = fork();
    if (child == 0) {
        alarm(SECONDS);
        dup2(open_numbered("out"), STDOUT_FILENO);
        dup2(open_numbered("err"), STDERR_FILENO);
        return true;
    }
    int ending = -1;
    waitpid(child, &ending, 0);
    const int log = open("endings", O_WRONLY | O_CREAT | O_APPEND, 0600);
    dprintf(log, "%u %d", place_count, WIFEXITED(ending) ? WEXITSTATUS(ending) : -WTERMSIG(ending));
    for (int i = 0; i < count; i++) {
        Dl_info caller;
        if (dladdr(frames[i], &caller) && !strstr(caller.dli_fname, ".so"))
            dprintf(log, " %#tx", (char *)frames[i] - 1 - (char *)caller.dli_fbase);
    }
    dprintf(log, "\n");
    close(log);
    return false;
}

static bool fails_now(void) {
    void *stack[FRAMES];
    close(open("failed", O_WRONLY | O_CREAT, 0600));
    const bool failing = !is_hopeless(stack + 2, backtrace(stack, FRAMES) - 2);
    errno = ENOMEM;
    return failing;
}

static __attribute__((noinline)) bool fails(void) {
    const enum mode before = mode;
    if (before == GRANTING)
        return __atomic_load_n(&countdown, __ATOMIC_RELAXED) > 0 &&
               __atomic_sub_fetch(&countdown, 1, __ATOMIC_RELAXED) == 0 && fails_now();
    mode = GRANTING;
    const int error = errno;
    void *stack[FRAMES + 2], **frames = stack + 2;
    const int count = backtrace(stack, FRAMES + 2) - 2;
    const bool failing = before == REFUSING ? !is_hopeless(frames, count)
                                            : is_new(frames, count) && !is_hopeless(frames, count) &&
                                                  ++place_count % stride == 0 && branch(frames, count);
    mode = !failing ? before : place_count / stride % 2 ? GRANTING : REFUSING;
    errno = failing ? ENOMEM : error;
    return failing;
}

void *real_malloc(size_t size) THEIRS("malloc");
void *failing_malloc(size_t size) OURS("malloc");
void *failing_malloc(size_t size) {
    return fails() ? NULL : real_malloc(size);
}

void *real_calloc(size_t count, size_t size) THEIRS("calloc");
void *failing_calloc(size_t count, size_t size) OURS("calloc");
void *failing_calloc(size_t count, size_t size) {
    return fails() ? NULL : real_calloc(count, size);
}

void *real_realloc(void *block, size_t size) THEIRS("realloc");
void *failing_realloc(void *block, size_t size) OURS("realloc");
void *failing_realloc(void *block, size_t size) {
    return fails() ? NULL : real_realloc(block, size);
}

void *real_aligned(size_t alignment, size_t size) THEIRS(ALIGNED);
void *failing_aligned(size_t alignment, size_t size) OURS("aligned_alloc");
void *failing_aligned(size_t alignment, size_t size) {
    return fails() ? NULL : real_aligned(alignment, size);
}

int real_main(const mdl_model *model, int argc, char **argv) __asm__("__real_mdl_main");
int failing_main(const mdl_model *model, int argc, char **argv) __asm__("__wrap_mdl_main");
int failing_main(const mdl_model *model, int argc, char **argv) {
    /* A child then has all that its parent has printed. */
    static char printed[1 << 22];
    setvbuf(stdout, printed, _IOFBF, sizeof printed);
    const char *every = getenv("FAIL_EVERY"), *at = getenv("FAIL_AT");
    stride = every ? (unsigned)strtoul(every, NULL, 10) : 1;
    backtrace(&(void *){NULL}, 1); /* which allocates when it is first called */
    countdown = at ? strtol(at, NULL, 10) : 0;
    mode = at ? GRANTING : EXPLORING;
    const int code = real_main(model, argc, argv);
    mode = GRANTING;
    countdown = 0;
    return code;
}
