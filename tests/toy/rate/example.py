from tiltwise.analysis.examples import randomize


def rows(rng):
    yield ["subject", "arm", "months", "flares"]
    for number, is_treated in enumerate(randomize(rng, 30), 1):
        months = int(rng.integers(1, 12)) if rng.random() < 0.4 else 12
        flares = rng.poisson(months * (0.15 if is_treated else 0.3))
        yield [number, "Active" if is_treated else "Placebo", months, flares]
