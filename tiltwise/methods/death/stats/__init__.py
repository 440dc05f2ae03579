"""The composite analysis of death and function (Wang et al., Biometrics 2017).

`models` fits each arm's completers, and `closed_form` or `grid_sampler` draws the missing endpoints
under the tilt. For chained equations, `equations` fits and `equation_sampler` draws. `impute`
completes an arm, `ranking` compares completed arms and `bootstrap` repeats it all on resamples.
docs/death.md has the mathematics.
"""
