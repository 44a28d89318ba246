"""How large and how deep a file may be, and what scale it may state. Each limit is far beyond real use."""

MOST_RIG_FILE_MB = 1
MOST_MODEL_MB = 128  # or calibration
MOST_TEXT_MB = 2000  # of any other file that is read whole, such as another tool's results
MOST_WORKBOOK_MB, MOST_WORKBOOK_CELLS = 200, 4_000_000
MOST_COLUMNS = 20_000
LONGEST_LINE = 1_000_000
DEEPEST_NESTING = 32
LEAST_SCALE, MOST_SCALE = 1e-6, 1e7  # of a frame rate, or a pixel's size in mm
