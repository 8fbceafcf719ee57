/* Files in memory, found by the last part of their path. The linker sends the calls here. */
#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "tests/fuzz/fuzz.h"

enum { MOST_FILES = 16 };

typedef struct file {
    const char *name, *bytes;
    size_t name_length, length;
} file;

static file files[MOST_FILES + 1];
static size_t file_count;

void offer_files(const char *name, const uint8_t *data, size_t size) {
    const char *at = (const char *)data, *const end = at + size;
    size_t name_length = strlen(name);
    for (file_count = 0; file_count < MOST_FILES;) {
        const char *mark = memmem(at, (size_t)(end - at), "\n@@ ", 4);
        const char *name_end = mark ? memchr(mark + 1, '\n', (size_t)(end - mark - 1)) : NULL;
        files[file_count++] = (file){name, at, name_length, (size_t)((name_end ? mark : end) - at)};
        if (!name_end)
            break;
        name = mark + 4;
        name_length = (size_t)(name_end - name);
        at = name_end + 1;
    }
}

void offer_text(const char *name, const char *text) {
    files[file_count++] = (file){name, text, strlen(name), strlen(text)};
}

static const file *find(const char *path) {
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
    for (const file *f = files; f < files + file_count; f++)
        if (f->name_length == strlen(name) && memcmp(f->name, name, f->name_length) == 0)
            return f;
    errno = ENOENT;
    return NULL;
}

FILE *offered_fopen(const char *path, const char *mode) __asm__("__wrap_fopen");
FILE *offered_fopen(const char *path, const char *mode) {
    if (mode[0] == 'w')
        return strncmp(path, "checkpoints/", 12) == 0 ? fopen(path, mode) : NULL;
    const file *f = find(path);
    return f ? fmemopen((char *)f->bytes, f->length, "r") : NULL;
}

int offered_stat(const char *path, struct stat *status) __asm__("__wrap_stat");
int offered_stat(const char *path, struct stat *status) {
    *status = (struct stat){.st_mode = strcmp(path, "checkpoints") == 0 ? S_IFDIR : S_IFREG};
    return S_ISDIR(status->st_mode) || find(path) ? 0 : -1;
}

char *offered_realpath(const char *path, const char *buffer) __asm__("__wrap_realpath");
char *offered_realpath(const char *path, const char *buffer) {
    const file *f = buffer ? NULL : find(path);
    return f ? strndup(f->name, f->name_length) : NULL;
}

FILE *nowhere(void) {
    static FILE *stream;
    if (!stream)
        stream = fopencookie(NULL, "w", (cookie_io_functions_t){0});
    return stream;
}
