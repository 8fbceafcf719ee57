"""Random models on which inversion must agree with uniformization. A parameter seeds each model's numbers, so one
solver serves many models."""

from harness import assert_honest, execute, mdlc

# A number in [0, 1) for each seed and place.
NOISE = r"""
  \parameter{seed}{1}
  \header{ inline double noise(double seed, int k) {
    double x = 43758.5453 * sin(12.9898 * seed + 78.233 * k);
    return x - floor(x);
  } }
"""

CHAIN = r"\model{" + NOISE + r"""
  \parameter{spread}{1}
  \statevector{ \type{0..11}{x} }
  \transition{onward}{ \action{ next->x = (x + 1) % 12; } \rate{0.5 + 3 * noise(seed, x)} }
  \for{k}{1..2}{ \transition{jump[k]}{
    \condition{noise(seed, 100 * k + x) < 0.6}
    \action{ next->x = (int)(12 * noise(seed, 300 * k + x)); }
    \rate{pow(10, spread * (2 * noise(seed, 1000 * k + x) - 1))}
  } }
}
\passage{cycle}{ \sourcecondition{x % 5 == 0} \targetcondition{x % 5 == 0 && x > 0}
  \times{0, 0.01, 0.3, 1, 2.5, 7, 20} \quantiles{0.05, 0.5, 0.999} }
\passage{risky}{ \targetcondition{x == 9} \excludedcondition{x == 4 && seed > 2} \times{1, 4, 30} }
"""

# Each choice takes an Erlang time, except in the state 5, where two rates race.
SEMI_MARKOV = r"\model{" + NOISE + r"""
  \statevector{ \type{0..5}{x} }
  \for{k}{0..1}{
    \transition{move[k]}{
      \condition{x < 5} \action{ next->x = k ? (x + 2 + (int)(3 * noise(seed, x))) % 6 : x + 1; }
      \weight{0.2 + noise(seed, 10 + 2 * x + k)}
      \sojourntime{erlang(1 + (int)(3 * noise(seed, 30 + 2 * x + k)), 1 + 4 * noise(seed, 50 + 2 * x + k))}
    }
    \transition{race[k]}{ \condition{x == 5} \action{ next->x = 2 * k; } \rate{1 + k} }
  }
}"""
STAGES = r"\model{" + NOISE + r"""
  \statevector{ \type{0..5}{x} \type{0..1}{way} \type{0..3}{left} }
  \for{k}{0..1}{
    \transition{choose[k]}{
      \condition{x < 5 && left == 0} \weight{0.2 + noise(seed, 10 + 2 * x + k)}
      \action{ next->way = k; next->left = 1 + (int)(3 * noise(seed, 30 + 2 * x + k)); }
    }
    \transition{move[k]}{
      \condition{left == 1 && way == k} \rate{1 + 4 * noise(seed, 50 + 2 * x + k)}
      \action{ next->x = k ? (x + 2 + (int)(3 * noise(seed, x))) % 6 : x + 1; next->left = 0; next->way = 0; }
    }
    \transition{race[k]}{ \condition{x == 5} \action{ next->x = 2 * k; } \rate{1 + k} }
  }
  \transition{stage}{ \condition{left > 1} \action{ next->left--; } \rate{1 + 4 * noise(seed, 50 + 2 * x + way)} }
}"""
QUERIES = r"""
\performance{
  \statemeasure{long}{ \estimator{mean variance distribution} \expression{x} }
  \statemeasure{timed}{ \estimator{mean variance stddev} \expression{100 + x * x} \times{0, 0.4, 3, 50} }
  \statemeasure{spread}{ \estimator{distribution} \expression{x / 2} \times{1.5} }
  \statemeasure{total}{ \expression{x - 1} \upto{6} }
  \statemeasure{before}{ \expression{x + 1} \until{x == 4} }
  \countmeasure{throughput}{ \transition{move[1], race[0]} }
  \countmeasure{rate}{ \transition{move} \times{0, 0.5, 4} }
  \countmeasure{count}{ \transition{move[0]} \postcondition{x > 1} \upto{9} }
  \countmeasure{steps}{ \transition{move} \until{x == 5} }
}
\passage{there}{ \targetcondition{x == 4} \times{0, 0.2, 1, 3, 5, 10} \max_moment{3} \quantiles{0.1, 0.99} }
\passage{risky}{ \targetcondition{x == 3} \excludedcondition{x == 5} \times{1, 4} \max_moment{1} }
\transient{in}{ \targetcondition{x >= 3} \excludedcondition{x == 4} \times{0, 1, 6} }
\reach{soon}{ \targetcondition{x == 5} \within{2} }
\reach{ever}{ \targetcondition{x == 5} \excludedcondition{x == 3} }
\reach{likely}{ \targetcondition{x == 2} \within{30} \bound{> 0.1} }
"""


def build(folder, name, text):
    (folder / f"{name}.mdl").write_text(text)
    outcome = mdlc("build", f"{name}.mdl", "-o", name, cwd=folder)
    assert outcome.code == 0, outcome.stderr
    return folder / name


def results(solver, *options, codes=(0,)):
    outcome = execute(solver, "--format", "json", "--threads", "1", *options)
    assert outcome.code in codes, f"{options}\n{outcome.stderr}"
    return {(row["name"], row["quantity"], row.get("at")): row for row in outcome.json()["results"]}


def assert_agree(rows, truths):
    assert rows.keys() == truths.keys()
    for key, truth in truths.items():
        assert_honest(rows[key], float(truth["value"]), float(truth["error"]))


def test_markov_passages(folder):
    solver = build(folder, "chain", CHAIN)
    for seed in range(1, 9):
        settings = ["--set", f"seed={seed}", "--set", f"spread={seed % 3}"]
        truths = results(solver, *settings, "--method", "uniformization", "--precision", "1e-11", codes=(0, 3))
        for inverter in ("laguerre", "euler"):
            for linear in ("auto", "sweeps", "krylov"):
                rows = results(solver, *settings, "--method", linear, "--method", inverter,
                               codes=(0,) if linear == "auto" else (0, 3))
                assert rows["cycle", "pdf", 1]["method"] in (inverter, "euler")
                assert_agree(rows, truths)


def test_every_query_of_a_semi_markov_model(folder):
    solver, stages = build(folder, "semi", SEMI_MARKOV + QUERIES), build(folder, "stages", STAGES + QUERIES)
    for seed in range(1, 7):
        truths = results(stages, "--set", f"seed={seed}", "--precision", "1e-11", codes=(0, 3))
        for options in ([], ["--precision", "1e-8"], ["--method", "euler", "--method", "sweeps"],
                        ["--method", "laguerre", "--method", "krylov"]):
            assert_agree(results(solver, "--set", f"seed={seed}", *options), truths)
