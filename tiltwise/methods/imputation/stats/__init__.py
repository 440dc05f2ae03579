"""The statistics of the imputation method, on arrays. docs/imputation.md gives the formulas.

`subjects`, `mean_model`, `structures` and `pooling` load no Numba, so that checks may use them.
In shapes, n counts subjects, K visits after baseline, and D draws that are handled in one batch.
"""
