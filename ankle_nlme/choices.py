"""The words that options take, and their defaults.

They stand apart from the code that acts on them, so that the command line can show its help, or
refuse a word, without loading NumPy and pandas.
"""

import math

LAYOUTS = ("Nx3x3", "3x3xN")
ORDERS = ("wxyz", "xyzw")

MODELS = ("full", "reduced", "offset")
COVARIANCES = ("diagonal", "unstructured")
CORRELATIONS = ("none", "ar1", "pose")
STANDARD_ERRORS = ("model", "sandwich")
POLICIES = ("warn", "drop")  # for bad frames
MISSING = ("error", "drop")  # for subjects that lack a covariate
ALGORITHMS = ("plme", "lme")
INTERVALS = ("wald", "profile")  # for the SDs
METHODS = ("REML", "ML")
ENGINES = ("auto", "nlme", "native")
# The defaults of a permutation test. They are fixed so that a summary and a direct call of the test
# give the same p-value.
DRAWS, SEED = 1999, 1

PAPER_SIGMA = math.degrees(0.017)
MOTIONS_IN_TIME = ("smooth", "varied", "wide", "walking", "running")
MOTIONS = ("uniform", "normal", *MOTIONS_IN_TIME)

PLANNED_MOTIONS = ("walking", "running", "circumduction", "wide")
DESIGNS = ("groups", "paired")
SIZES = (10, 20, 40)

RESULTS = ("table1", "table2", "table3", "table4", "figure2")  # of the paper
