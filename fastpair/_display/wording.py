"""What the output says in words, for a reader who has not seen the paper."""

ADJUSTED = "Adjusted: for the chance differences in the covariates between the arms."
MAY_VARY = "R2 and R2P also let the effect vary with the covariates."
R2_CAVEAT = "R2's SE is too small for the population effect: for that, read R2P."
DOSE_ASSUMPTIONS = (
    "Assumed: assignment acts on the outcome only through the dose, and moves nobody's dose the "
    "opposite way. The effect is that among those whose dose it moves."
)
SLOPES = (
    "The intercept is the average effect. A slope on a level (M) is how much the effect grows with "
    "one unit of that covariate, or differs in that category from the reference; it describes, and "
    "does not show a cause. A slope on a difference (D) is how the covariate predicts the outcome."
)
