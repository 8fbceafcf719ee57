/* The defaults of --threads and --max-memory. A control group is limited by each of its ancestors, and both
 * versions of the hierarchy are in use, so every level of both is read. */
#include "core/machine.h"

#include <limits.h>
#include <math.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

static FILE *open_in(const char *folder, const char *name) {
    char path[PATH_MAX];
    const int length = snprintf(path, sizeof path, "%s/%s", folder, name);
    return length < (int)sizeof path ? fopen(path, "re") : NULL;
}

/* The number at a position of the first line that starts with `key`. Infinite unless there is a positive
 * one: "max" and -1 both mean no limit. */
static double read_limit(const char *folder, const char *name, const char *key, int position) {
    FILE *file = open_in(folder, name);
    if (!file)
        return INFINITY;
    double value = 0;
    char line[256];
    while (fgets(line, sizeof line, file)) {
        if (strncmp(line, key, strlen(key)) != 0)
            continue;
        char *rest = line + strlen(key);
        for (int i = 0; i <= position; i++)
            value = strtod(rest, &rest);
        break;
    }
    fclose(file);
    return value > 0 ? value : INFINITY;
}

static double group_memory(const char *folder) {
    return fmin(read_limit(folder, "memory.max", "", 0), read_limit(folder, "memory.limit_in_bytes", "", 0));
}

static double group_processors(const char *folder) {
    const double quota = read_limit(folder, "cpu.max", "", 0);
    if (isfinite(quota))
        return quota / read_limit(folder, "cpu.max", "", 1);
    const double old_quota = read_limit(folder, "cpu.cfs_quota_us", "", 0);
    return isfinite(old_quota) ? old_quota / read_limit(folder, "cpu.cfs_period_us", "", 0) : INFINITY;
}

static double least_on_path(const char *root, const char *controllers, char *group,
                            double (*limit)(const char *folder)) {
    double least = INFINITY;
    for (;;) {
        char folder[PATH_MAX];
        if (snprintf(folder, sizeof folder, "%s/sys/fs/cgroup/%s%s", root, controllers, group) < PATH_MAX)
            least = fmin(least, limit(folder));
        char *slash = strrchr(group, '/');
        if (!slash)
            return least;
        *slash = '\0';
    }
}

/* Each line of /proc/self/cgroup is NUMBER:CONTROLLERS:GROUP; version 2 names no controllers. */
static double group_limit(const char *root, const char *controller, double (*limit)(const char *folder)) {
    FILE *file = open_in(root, "proc/self/cgroup");
    if (!file)
        return INFINITY;
    double least = INFINITY;
    char line[1024];
    while (fgets(line, sizeof line, file)) {
        char *rest = line;
        strsep(&rest, ":");
        const char *controllers = strsep(&rest, ":");
        char *group = strsep(&rest, "\n");
        if (group && (!*controllers || strstr(controllers, controller)))
            least = fmin(least, least_on_path(root, controllers, group, limit));
    }
    fclose(file);
    return least;
}

uint32_t mdl_machine_threads(const char *root) {
    cpu_set_t allowed;
    const long count = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed)
                                                                           : sysconf(_SC_NPROCESSORS_ONLN);
    return (uint32_t)fmax(1, fmin((double)count, ceil(group_limit(root, "cpu", group_processors))));
}

static double resource_limit(void) {
    struct rlimit space, data;
    if (getrlimit(RLIMIT_AS, &space) || getrlimit(RLIMIT_DATA, &data))
        return INFINITY;
    return fmin((double)space.rlim_cur, (double)data.rlim_cur); /* RLIM_INFINITY is the largest value */
}

uint32_t mdl_threads_with_room(uint32_t wanted) {
    struct rlimit stack;
    const bool known = getrlimit(RLIMIT_STACK, &stack) == 0 && stack.rlim_cur != RLIM_INFINITY;
    const double each = fmax(known ? (double)stack.rlim_cur : 0, 8 << 20);
    return (uint32_t)fmin(wanted, 1 + floor(0.1 * resource_limit() / each));
}

uint64_t mdl_machine_memory(const char *root) {
    double bytes = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    bytes = fmin(bytes, 1024 * read_limit(root, "proc/meminfo", "MemAvailable:", 0));
    bytes = fmin(bytes, group_limit(root, "memory", group_memory));
    bytes = fmin(bytes, resource_limit());
    /* The rest is for code, stacks and what libraries allocate. */
    return (uint64_t)(0.8 * bytes);
}
