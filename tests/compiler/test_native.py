"""\\extern: native functions in constants, rates and actions, and never without --allow-native."""

from harness import assert_honest, execute, mdlc, solve

LIBRARY = r"""#include <stdio.h>
__attribute__((constructor)) static void loaded(void) { fclose(fopen("loaded", "w")); }
double mix(double a, int b, float c, long d, unsigned e) { return a + 10 * b + 100 * c + d + e; }
int twice(int k) { return 2 * k; }
float half(float x) { return x / 2; }
double triangle(double x) { return 2 * x; }
"""

MODEL = r"""\model{
  \extern{double mix(double, int, float c, long, unsigned int)}{own.so}
  \extern{int twice(int)}{./own.so}  \extern{float half(float)}{own.so}
  \constant{K}{twice(-2) + 6}  \parameter{large}{0}
  \statevector{ \type{0..K}{n} }
  \transition{jump}{ \condition{n == 0} \action{ next->n = twice(n + 1 + large); } \rate{half(n + 6)} }
  \transition{back}{ \condition{n > 0} \action{ next->n = 0; } \rate{1} }
}
\performance{
  \statemeasure{n}{ \expression{n} }
  \statemeasure{compiled}{ \expression{mix(0.5, -3, 0.25, -5000000000 + n - n, 4000000000)} }
  \statemeasure{folded}{ \expression{mix(0.5, -3, 0.25, -5000000000, 4000000000)} }
}"""


def build_library(folder):
    (folder / "own.c").write_text(LIBRARY)
    assert execute("cc", "-shared", "-fPIC", "own.c", "-o", "own.so", cwd=folder).code == 0


def test_native_functions(folder):
    build_library(folder)
    assert "--allow-native" in solve(folder, MODEL, code=1).stderr
    assert mdlc("check", "model.mdl", cwd=folder).code == 1
    assert not (folder / "loaded").exists()

    outcome = solve(folder, MODEL, "--allow-native")
    assert (folder / "loaded").exists()
    assert_honest(outcome.row("n", "mean"), 2 * 3 / 4)
    assert_honest(outcome.row("compiled", "mean"), -1000000004.5)
    assert_honest(outcome.row("folded", "mean"), -1000000004.5)
    assert "jump" in solve(folder, MODEL, "--allow-native", "--set", "large=4294967296", code=1).stderr


def test_a_built_solver_finds_its_library(folder):
    build_library(folder)
    (folder / "model.mdl").write_text(MODEL)
    (folder / "elsewhere").mkdir()
    assert mdlc("build", "model.mdl", "--allow-native", "-o", "solver", cwd=folder).code == 0
    assert_honest(execute(folder / "solver", "--format", "json", cwd=folder / "elsewhere").row("n", "mean"), 1.5)
    (folder / "own.so").unlink()
    outcome = execute(folder / "solver", cwd=folder)
    assert outcome.code == 1 and "model.mdl:3:" in outcome.stderr and "own.so" in outcome.stderr


def test_wrong_declarations(folder):
    build_library(folder)
    for declaration, words in [("{double absent(double)}{own.so}", "absent"), ("{double f(double)}{absent.so}", "absent.so"),
                               ("{void f(double)}{own.so}", "takes and gives"), ("{f}{own.so}", "prototype"),
                               ("{double f()}{own.so}", "from 1 to")]:
        message = solve(folder, rf"\model{{ \extern{declaration} \statevector{{ \type{{int}}{{n}} }} }}", "--allow-native", code=1).stderr
        assert "model.mdl:1:" in message and words in message, message
