/* Solvers by content. An entry's name is a hash of all that went into it, and its last 16 bytes are a hash of
 * the rest, so that a damaged one is noticed and built again. Without a usable cache, a solver is built each
 * time. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>
#include <xxhash.h>

#include "compiler/driver/driver.h"
#include "core/files.h"

enum { MOST_BYTES = 256 << 20, KEY_LENGTH = 32, DAY = 24 * 3600 };

/* NULL unless the folder is one that nobody else can put a program in. */
static const char *cache_folder(unit *u) {
    const char *base = getenv("XDG_CACHE_HOME"), *home = getenv("HOME"), *folder = NULL;
    if (base && base[0] == '/')
        folder = arena_format(u, "%s/mdlc", base);
    else if (home && home[0] == '/')
        folder = arena_format(u, "%s/.cache/mdlc", home);
    struct stat status;
    if (!folder || mdl_make_folder(folder) || stat(folder, &status))
        return NULL;
    return status.st_uid == geteuid() && !(status.st_mode & (S_IWGRP | S_IWOTH)) ? folder : NULL;
}

/* The runtime is known by its size and times: reading it would cost more than a small model's solution. */
static const char *key_of(unit *u, const recipe *r) {
    struct stat runtime = {0};
    stat(arena_format(u, "%s/libmdl.a", r->runtime), &runtime);
    const XXH128_hash_t code = XXH3_128bits(r->program.text, strlen(r->program.text));
    const char *all =
        arena_format(u, "%s %" PRIx64 " %" PRIx64 " %lld %lld %ld %lld %s", MDL_VERSION, code.high64,
                     code.low64, (long long)runtime.st_size, (long long)runtime.st_mtim.tv_sec,
                     runtime.st_mtim.tv_nsec, (long long)runtime.st_ctim.tv_sec, recipe_text(u, r, "", ""));
    const XXH128_hash_t key = XXH3_128bits(all, strlen(all));
    return arena_format(u, "%016" PRIx64 "%016" PRIx64, key.high64, key.low64);
}

static bool hash_file(int descriptor, size_t length, XXH128_hash_t *hash) {
    void *bytes = mmap(NULL, length, PROT_READ, MAP_PRIVATE, descriptor, 0);
    if (bytes == MAP_FAILED)
        return false;
    *hash = XXH3_128bits(bytes, length);
    munmap(bytes, length);
    return true;
}

/* A solver holds its model's text, so it is the user's alone even if the folder is not. */
static bool seal(const char *path) {
    const int descriptor = open(path, O_RDWR | O_APPEND | O_CLOEXEC);
    struct stat status;
    XXH128_hash_t hash;
    const bool sealed = descriptor >= 0 && fchmod(descriptor, S_IRWXU) == 0 &&
                        fstat(descriptor, &status) == 0 &&
                        hash_file(descriptor, (size_t)status.st_size, &hash) &&
                        write(descriptor, &hash, sizeof hash) == sizeof hash;
    return descriptor >= 0 && close(descriptor) == 0 && sealed;
}

/* -1 unless the entry is whole. */
static int open_entry(const char *path) {
    const int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (descriptor < 0)
        return -1;
    struct stat status;
    XXH128_hash_t stored, found;
    const off_t length = fstat(descriptor, &status) == 0 ? status.st_size - (off_t)sizeof stored : 0;
    if (length > 0 && access(path, X_OK) == 0 &&
        pread(descriptor, &stored, sizeof stored, length) == sizeof stored &&
        hash_file(descriptor, (size_t)length, &found) && XXH128_isEqual(stored, found)) {
        futimens(descriptor, NULL);
        return descriptor;
    }
    close(descriptor);
    return -1;
}

typedef struct entry {
    const char *name;
    off_t size;
    time_t used;
} entry;

static int latest_first(const void *a, const void *b) {
    const time_t left = ((const entry *)a)->used, right = ((const entry *)b)->used;
    return (left < right) - (left > right);
}

/* Removes the entries that were used longest ago, down to the limit, and the workshops of killed runs. */
static void prune(unit *u, const char *path) {
    DIR *folder = opendir(path);
    if (!folder)
        return;
    LIST(entry) entries = {0};
    struct stat status;
    for (const struct dirent *file; (file = readdir(folder));) {
        if (fstatat(dirfd(folder), file->d_name, &status, AT_SYMLINK_NOFOLLOW) != 0)
            continue;
        if (strspn(file->d_name, "0123456789abcdef") == KEY_LENGTH && !file->d_name[KEY_LENGTH])
            PUSH(u, entries,
                 (entry){arena_copy(u, file->d_name, KEY_LENGTH), status.st_size, status.st_mtime});
        else if (strncmp(file->d_name, ".mdlc-", 6) == 0 && S_ISDIR(status.st_mode) &&
                 status.st_mtime < time(NULL) - DAY)
            close_workshop(&(workshop){.folder = arena_format(u, "%s/%s", path, file->d_name)});
    }
    if (entries.count)
        qsort(entries.items, entries.count, sizeof(entry), latest_first);
    off_t total = 0;
    for (uint32_t i = 0; i < entries.count; i++) {
        total += entries.items[i].size;
        if (total > MOST_BYTES)
            unlinkat(dirfd(folder), entries.items[i].name, 0);
    }
    closedir(folder);
}

static mdl_status build_entry(unit *u, const recipe *r, const char *folder, const char *path,
                              int *descriptor) {
    workshop w;
    if (!folder || open_workshop(u, folder, &w)) {
        path = NULL;
        const int error = open_workshop(u, temporary_folder(), &w);
        if (error)
            return complain(MDL_SURROUNDINGS, "cannot make a folder in %s: %s", temporary_folder(),
                            strerror(error));
    }
    mdl_status status = compile(u, r, &w);
    bool kept = false;
    if (status == MDL_OK) {
        const bool keep = path && seal(w.solver);
        *descriptor = open(w.solver, O_RDONLY | O_CLOEXEC);
        if (*descriptor < 0)
            status = complain(MDL_SURROUNDINGS, "cannot open %s: %s", w.solver, strerror(errno));
        else
            kept = keep && rename(w.solver, path) == 0;
    }
    close_workshop(&w);
    if (kept)
        prune(u, folder);
    return status;
}

mdl_status obtain_solver(unit *u, const recipe *r, bool verbose, int *descriptor) {
    const char *folder = cache_folder(u),
               *path = folder ? arena_format(u, "%s/%s", folder, key_of(u, r)) : NULL;
    *descriptor = path ? open_entry(path) : -1;
    if (verbose)
        fprintf(stderr, "mdlc: %s\n",
                *descriptor >= 0
                    ? arena_format(u, "the solver is in the cache: %s", path)
                    : arena_format(u, "compiling%s: %s", path ? "" : ", with no private cache to keep it in",
                                   recipe_text(u, r, "model.c", "solver")));
    return *descriptor >= 0 ? MDL_OK : build_entry(u, r, folder, path, descriptor);
}
