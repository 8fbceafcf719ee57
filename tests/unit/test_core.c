/* Pools, files, the machine's limits, spelling, digits and messages. */
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>
#include <ftw.h>

#include "core/files.h"
#include "core/machine.h"
#include "core/memory.h"
#include "core/spelling.h"
#include "report/digits.h"
#include "report/message.h"

static char folder[] = P_tmpdir "/mdl-core-XXXXXX";

static const char *put_file(const char *name, const char *bytes, size_t length) {
    static char path[256];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    char *slash = strrchr(path, '/');
    *slash = '\0';
    assert_int_equal(mdl_make_folder(path), 0);
    *slash = '/';
    mdl_output file;
    assert_int_equal(mdl_output_open(&file, path), 0);
    fwrite(bytes, 1, length, file.stream);
    assert_int_equal(mdl_output_commit(&file), 0);
    return path;
}

#define PUT(name, literal) put_file(name, literal, sizeof(literal) - 1)

static void blocks_keep_their_contents_and_grow_with_zeros(void **state) {
    (void)state;
    static const size_t sizes[] = {10, 3000000, 9000000, 1500000, 5000000, 100, 0, 2000000};
    mdl_run run;
    assert_int_equal(mdl_run_open(&run, NULL, NULL), MDL_OK);
    mdl_pool pool = mdl_pool_open(&run);
    char *block = NULL;
    for (size_t k = 0, before = 0; k < sizeof sizes / sizeof *sizes; before = sizes[k++]) {
        assert_non_null(MDL_NEW(&pool, 3, int));
        block = mdl_resize(&pool, block, sizes[k], 1);
        assert_true(block && (uintptr_t)block % 64 == 0);
        size_t wrong = 0;
        for (size_t i = 0; i < sizes[k]; i++)
            wrong += block[i] != (i < before ? 7 : 0);
        assert_int_equal(wrong, 0);
        memset(block, 7, sizes[k]);
    }
    mdl_pool_close(&pool);
    assert_int_equal(run.memory, 0);
    assert_in_range(run.peak_memory, 9000000, 9100000);
    mdl_run_close(&run);
}

static void the_limit_and_overflow_fail_the_run(void **state) {
    (void)state;
    mdl_run run;
    assert_int_equal(mdl_run_open(&run, NULL, &(mdl_options){.max_memory = 10000}), MDL_OK);
    mdl_pool pool = mdl_pool_open(&run);
    assert_non_null(MDL_NEW(&pool, 6000, char));
    assert_null(MDL_NEW(&pool, 6000, char));
    assert_null(MDL_NEW(&pool, SIZE_MAX / 8 + 2, double));
    assert_int_equal(run.status, MDL_LIMIT);
    mdl_pool_close(&pool);
    mdl_run_close(&run);
}

static void assert_reads(const char *path, const char *expected) {
    size_t length;
    const char *why;
    char *text = mdl_read_text(path, &length, &why);
    assert_string_equal(text ? text : why, expected);
    free(text);
}

static void every_encoding_reads_alike(void **state) {
    (void)state;
    const char *expected = "a\xc3\xa9\nz\n";
    assert_reads(PUT("t", "\xef\xbb\xbf\x61\xc3\xa9\r\nz\r\n"), expected);
    assert_reads(PUT("t", "a\xe9\rz\r"), expected);
    assert_reads(PUT("t", "\xff\xfe\x61\0\xe9\0\r\0\n\0z\0\n\0"), expected);
    assert_reads(PUT("t", "\0a\0\xe9\0\n\0z\0\n"), expected);
    assert_reads(PUT("t", "\xfe\xff\xd8\x3d\xde\x00"), "\xf0\x9f\x98\x80");
    assert_reads(PUT("t", ""), "");
    assert_reads(PUT("t", "\x7f\x45LF\0\0"), "it is not a text file");
    assert_reads(folder, "Is a directory");
}

static void a_discarded_file_leaves_the_old_one(void **state) {
    (void)state;
    const char *path = PUT("kept", "old");
    mdl_output file;
    assert_int_equal(mdl_output_open(&file, path), 0);
    fputs("new", file.stream);
    fflush(file.stream);
    assert_reads(path, "old");
    mdl_output_discard(&file);
    assert_reads(path, "old");
}

static void control_groups_limit_the_defaults(void **state) {
    (void)state;
    PUT("proc/self/cgroup", "0::/jobs/mine\n");
    PUT("sys/fs/cgroup/jobs/mine/memory.max", "max\n");
    PUT("sys/fs/cgroup/jobs/memory.max", "100000000\n");
    PUT("sys/fs/cgroup/jobs/mine/cpu.max", "50000 100000\n");
    assert_int_equal(mdl_machine_memory(folder), 80000000);
    assert_int_equal(mdl_machine_threads(folder), 1);
    PUT("proc/self/cgroup", "4:memory:/old\n2:cpu,cpuacct:/\n");
    PUT("sys/fs/cgroup/memory/old/memory.limit_in_bytes", "50000000\n");
    PUT("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "100000\n");
    PUT("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n");
    assert_int_equal(mdl_machine_memory(folder), 40000000);
    assert_int_equal(mdl_machine_threads(folder), 1);
}

static void respellings_are_ranked(void **state) {
    (void)state;
    size_t best = SIZE_MAX;
    assert_false(mdl_closer("x", "y", &best));
    assert_false(mdl_closer("lamda", "mu", &best));
    assert_true(mdl_closer("lamda", "lambda", &best));
    assert_false(mdl_closer("lamda", "lamdas", &best));
    assert_true(mdl_closer("lamda", "Lamda", &best));
    best = SIZE_MAX;
    assert_true(mdl_closer("rtae", "rate", &best));
}

static void printed_digits_keep_the_promise(void **state) {
    (void)state;
    for (int k = 1; k < 20000; k++) {
        const double value = sin(k) * pow(10, k % 23 - 11),
                     error = fabs(value * cos(3 * k)) * pow(10, 1 - k % 19);
        const mdl_digits shown = mdl_digits_of(value, error);
        const double widened = strtod(shown.error.text, NULL);
        assert_true(error + fabs(strtod(shown.value.text, NULL) - value) <= widened);
        assert_true(widened <= 1.25 * error + 1e-14 * fabs(value));
        assert_true(strtod(mdl_exact_text(value).text, NULL) == value);
    }
    assert_string_equal(mdl_digits_of(2.9663142664, 1.2e-4).value.text, "2.96631");
}

static void the_caret_follows_tabs_and_characters(void **state) {
    (void)state;
    static const char text[] = "first\n\t\xc3\xa9 = oops;\n";
    const mdl_source source = {"m.mdl", text, 1, sizeof text - 1};
    char printed[200] = {0};
    FILE *stream = fmemopen(printed, sizeof printed, "w");
    mdl_print_message(stream, &source, 1, MDL_ERROR, 1 + (mdl_site)(strstr(text, "oops") - text),
                      "bad\033[2J\nadvice");
    fclose(stream);
    assert_string_equal(printed, "m.mdl:2:6: error: bad [2J\n  \t\xc3\xa9 = oops;\n  \t    ^\n  advice\n");
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)status, (void)kind, (void)place;
    return remove(path);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(blocks_keep_their_contents_and_grow_with_zeros),
        cmocka_unit_test(the_limit_and_overflow_fail_the_run),
        cmocka_unit_test(every_encoding_reads_alike),
        cmocka_unit_test(a_discarded_file_leaves_the_old_one),
        cmocka_unit_test(control_groups_limit_the_defaults),
        cmocka_unit_test(respellings_are_ranked),
        cmocka_unit_test(printed_digits_keep_the_promise),
        cmocka_unit_test(the_caret_follows_tabs_and_characters),
    };
    if (!mkdtemp(folder))
        return 1;
    const int failed = cmocka_run_group_tests(tests, NULL, NULL);
    return nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS) || failed;
}
