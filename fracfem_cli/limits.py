"""The limits on input, far above real use. docs/commands.md lists them."""

MAX_N = 2**24
MAX_ADAPTED_N = 2**20  # of a mesh that `tol` chooses
MAX_PRECISE_ADAPTED_N = 2**11  # the same, in multiple precision
MAX_ADAPTED_NODES = 2**21  # on boxes
MAX_BOXES = 200
MAX_BLOCKS = 10_000  # into which the boxes' sides cut their bounding box
MAX_DIGITS = 1000
MAX_GRADING = 10**4
MAX_MODES = 500
MAX_CASES = 10_000
MAX_RANGE = 100_000  # steps of start:step:stop
MAX_JOBS = 1024
MAX_JACOBI_DEGREE = 200
SMALLEST_S_EXPONENT = -30
SMALLEST_TOL_EXPONENT = -100
INTERVAL_EXPONENT = 25  # end points up to 1e25, lengths down to 1e-25
FUNCTION_EXPONENT = 50  # the typical size of f, exact and potential lies within 1e±50

MAX_NUMBER_DIGITS = 2000  # the digits of a number, and the size of its exponent
MAX_FORMULA_LENGTH = 4000
MAX_FORMULA_PARTS = 20_000  # once functions such as mod are written out
MAX_PARAMETER = 1000  # of the Bessel, hypergeometric and incomplete Beta functions
MAX_NESTING = 40
MAX_CONSTANT_EXPONENT = 300

MAX_CONFIG_BYTES = 2**18
MAX_ALIASES = 20
MAX_NODE_FILE_BYTES = 2**29
MAX_DATA_FILE_BYTES = 2**28
MAX_SAMPLES = 2**24  # in an array, or on the grid of a table
COEFFICIENT_EXPONENT = 40  # κ, and a ν that is not zero, lie within 1e±40
