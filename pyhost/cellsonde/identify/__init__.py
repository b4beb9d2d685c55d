"""Block-oriented models of a cell, from multisine records."""
