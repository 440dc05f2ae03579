"""The sequential estimator, which docs/binary-sequential.md defines.

It models q, the chance of outcome 1 among those seen at a visit, given their earlier true outcomes
and later records, and fills in each subject's missed visits in time order.

A *state* is a subject's last `memory` true outcomes, as the bits of a number, the latest lowest.
The kernels work on eight alphas at once, one in each *lane* of a vector.
"""
