"""Mixed-integer programs with exact data, and the ways to build them."""
