"""The composite analysis of death and function (Wang et al., Biometrics 2017).

`models` fits each arm's completers, `closed_form` or `grid_sampler` draws the missing endpoints,
`impute` completes an arm with them, `ranking` compares completed arms and `bootstrap` repeats it
all on resamples. docs/death.md has the mathematics.
"""
