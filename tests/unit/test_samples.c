/* Files of samples, as people save them. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

#include "distribution/samples.h"

static char problem[400];

static double *read_bytes(const char *bytes, size_t length, const char *column, size_t *count) {
    char path[] = P_tmpdir "/mdl-samples-XXXXXX";
    const int file = mkstemp(path);
    assert_int_equal(write(file, bytes, length), length);
    close(file);
    double *values = mdl_read_samples(path, column, count, problem, sizeof problem);
    unlink(path);
    return values;
}

static void assert_reads(const char *bytes, size_t length, const char *column) {
    size_t count;
    double *values = read_bytes(bytes, length, column, &count);
    if (!values || count != 3 || values[0] != 1.5 || values[1] != 1200.25 || values[2] != 3)
        fail_msg("%s gave %s", bytes, values ? "other numbers" : problem);
    free(values);
}

static void one_column_is_found(void **state) {
    (void)state;
    static const char *const files[] = {
        "1.5\n1200.25\n3",
        "\xef\xbb\xbf"
        "1.5\r\n1200.25\r\n3\r\n",
        "Ping times, 5 March 2024\n\ndelay (ms)\n-----\n 1.5 \n\n1.20025e3\n# paused\n+3\n\n",
        "delay\n1,5\n1.200,25\n3\n",
        "1,5\n1 200,25\n3\n",
        "sep=;\ndelay;;\n1,5;;\n;;\n1200,25;;\n3;;\n",
        "\"delay\"\n\"1.5\"\n\"1,200.25\"\n\"3\"\n",
        ",delay\n,1.5\n,1200.25\n,3\n",
        "1.5, 1200.25, 3\n",
        "1.5 1200.25 3",
    };
    for (size_t k = 0; k < sizeof files / sizeof *files; k++)
        assert_reads(files[k], strlen(files[k]), NULL);
    static const char wide[] = "\xff\xfe"
                               "1\0.\0"
                               "5\0\n\0"
                               "1\0"
                               "2\0"
                               "0\0"
                               "0\0.\0"
                               "2\0"
                               "5\0\n\0"
                               "3\0";
    assert_reads(wide, sizeof wide - 1, NULL);
}

static void a_named_column_is_found(void **state) {
    (void)state;
    static const char *const files[] = {
        "id,delay\n1,1.5\n2,1200.25\n3,3\n",
        "delay\nexported 2024\n\nid;Delay ;note\n;ms;\n1;1,5;a,b\n;;\n2;1.200,25;\n3;3;\n",
        "id\tdelay\n1\t1,5\n2\t\n3\t1200,25\n4\t3\n",
        "note,delay\n\"two\nlines, \"\"quoted\"\"\",\"1,5\"\n#2,\"1200,25\"\nnote,delay\nc,3\n",
        "# id delay\n1   1.5\n2  1200.25\n3 3\n",
        "| id | delay |\n|---|---|\n| 1 | 1.5 |\n| 2 | 1'200.25 |\n| 3 | 3 |\n",
        "delay\n1,5\n1200,25\n3\n",
    };
    for (size_t k = 0; k < sizeof files / sizeof *files; k++)
        assert_reads(files[k], strlen(files[k]), "delay");
}

static void doubt_is_refused_with_its_cause(void **state) {
    (void)state;
    static const char *const cases[][3] = {
        {"", NULL, "no column of numbers"},
        {"delay\n1,234\n2,500\n", NULL,
         "line 2: the mark in \"1,234\" may be decimal or may group thousands"},
        {"1,17\n2,23\n3,19\n", NULL, "line 1: \"1,17\" may be two columns"},
        {"id,delay\n7,17\n2,23\n", NULL, "line 2: \"7,17\" may be two columns"},
        {"id,delay\n1,1.5\n2,2.5\n", NULL, "line 2: this row has 2 fields"},
        {"1.5\n2,5\n", NULL, "line 2: \"2,5\" has a decimal comma, but line 1 has a decimal point"},
        {"1.5x\n2.5\n", NULL, "line 1: \"1.5x\" is not a number"},
        {"delay\nNA\n2.5\n", NULL, "line 2: \"NA\" is not a number"},
        {"1.5\n#N/A\n", NULL, "line 2: \"#N/A\" is not a number"},
        {"about 1.5\n2\n", NULL, "line 1: \"about 1.5\" is not a number"},
        {"id,delay\n1,slow\n2,3\n", "delay", "line 2: \"slow\" is not a number"},
        {"delay\n#DIV/0!\n3\n", "delay", "line 2: \"#DIV/0!\" is not a number"},
        {"1.5\n1e999\n", NULL, "line 2"},
        {"1.5\n2 ms\n", NULL, "line 2: \"2 ms\" is not a number"},
        {"id,time\n1,2\n", "delay", "line 1: no column is named \"delay\" in the header: id,time"},
        {"delay,delay\n1,2\n", "delay", "2 columns are named"},
        {"id,delay\n1,1,5\n", "delay", "line 2: this row has 3 fields, but the header has 2"},
        {"id;delay\n1;1.234\n", "delay", "may group thousands"},
        {"id,delay\n1,2\nTotal,2\n", "delay", "line 3: this row is a summary"},
        {"id,delay\n", "delay", "holds no numbers"},
    };
    for (size_t k = 0; k < sizeof cases / sizeof *cases; k++) {
        size_t count;
        double *values = read_bytes(cases[k][0], strlen(cases[k][0]), cases[k][1], &count);
        if (values || !strstr(problem, cases[k][2]))
            fail_msg("%s gave %s", cases[k][0], values ? "numbers" : problem);
        free(values);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_column_is_found),
        cmocka_unit_test(a_named_column_is_found),
        cmocka_unit_test(doubt_is_refused_with_its_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
