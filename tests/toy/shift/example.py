from tiltwise.analysis.examples import cells, randomize


def rows(rng):
    yield ["subject", "arm", "v1", "v2"]
    for number, is_treated in enumerate(randomize(rng, 20), 1):
        scores = rng.normal([20, 20 + 5 * is_treated], 3)
        seen = [True, rng.random() > 0.25]
        yield [number, "Active" if is_treated else "Placebo", *cells(scores, seen)]
