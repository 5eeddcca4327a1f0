"""How much one request may hold. The ranges of figures, and the limits on formulas and periods, are in `core`."""

LEGS = 100_000
ASSETS = 500
CURRENCIES = 30
# Enough for every pair among the most rates, exchange rates and assets.
CORRELATIONS = 160_000
FACTORS = 10_000
MATRIX_ROWS = 500
EQUATIONS = 64
GENERATOR_TERMS = 32
PARAMETERS = 1_000
CURVE_POINTS = 20_000
CDS_QUOTES = 100
INDICES = 100
FIXINGS = 20_000
SWAPTION_QUOTES = 100
# Of one leg's exercise or barrier: every business day for twenty years.
EVENT_TIMES = 5_300
DIVIDENDS = 1_000
TABLE_POINTS = 500
OUTPUT_POINTS = 5_000
PATHS = 10_000
PATH_FACTORS = 20_000
NAME_LENGTH = 64
ID_LENGTH = 256
