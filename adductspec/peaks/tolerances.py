"""How the measured errors of an instrument become the tolerances of every stage."""

AGREEMENT_SIGMAS = 3.0  # within this many standard deviations, two measurements are of one thing
SEARCH_SIGMAS = 4.0  # a peak is sought this far from where it is expected, and scored by its distance
WIDE_SIGMAS = 6.0  # and this far, where the expectation rests on one peak that may be displaced itself
UNIT_REACH_MZ = 0.45  # at unit resolution, any reach stops short of half way to the next whole mass
# One scan strays further than the sum in which the scatter was measured, and light ions more than their ppm.
MIN_REACH_PPM, MIN_REACH_MZ = 10.0, 5e-4
MIN_ION_SNR = 5.0  # noise of this height is too rare to fall into an envelope or a charge series by chance
# Ions of one compound peak within this share of their elution, or this many seconds if it has no bounds.
APEX_REACH, MIN_APEX_REACH_S = 0.25, 3.0
ELUTION_FWHM_SHARE = 0.4  # of a feature's duration, where its shape is unknown
