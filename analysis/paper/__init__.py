"""The tables and figures of Kipruto and Sauerbrei (2022), beside the printed values.

"Exhuming nonnegative garrote from oblivion using suitable initial estimates: illustration in low and
high-dimensional real data". The files in printed/ hold the numbers that it prints.
"""
