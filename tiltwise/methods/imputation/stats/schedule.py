"""How long the Gibbs sampler runs. The cost model and the report read this too."""

BURN_IN = 200  # rounds discarded at the start
THINNING = 10  # rounds from one kept draw to the next
