"""What the general separators share: one compiled path from a combination of rows to a valid cut.

system -> base -> rounding | covers | flows -> polish, driven by `derive`. None of it is public.
"""
