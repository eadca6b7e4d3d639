"""What lets stored fits and registrations of the built-in methods outlive a release.

A file of methods/ is hashed with the version, so any change has its fits computed again, unless it is
vouched for here. tests/test_releases.py checks the claim, and prints the hashes.
"""

# From a file's hash today to its hash in 0.1.0, whose results it still gives.
SAME_RESULTS = {
    "9f13cdcf49fd9457": "df40ef41407130775c399d400c15da47d6c422ef27c2a4155c322c91fa5a6b85",  # garrote
    "ce41a349258f5dba": "2cc142147a40a7dc7a5dead359b74b8d9d0336fc10de3329c5e9f55f54562878",  # lasso
    "775fa3a0b3427eed": "3f81b2c36a59ef5d6e5e28f02802c740c48423acf861e10f03656170ebba44ae",  # least_squares
    "2b516016260ba51c": "6c30ef6327dd4b0d039b1919787a043f64c3a65c586841ad94969588ab53a39c",  # ridge
    "8dfd99f4f8813f9b": "8f0b5ae3ce9ce175360f4ff6f0afa2889d048b540e51c463d0cfcec5cfccfade",  # subset
    # In 0.1.0, backward and forward were in subset.py.
    "82cdf80ea85e027a": "8f0b5ae3ce9ce175360f4ff6f0afa2889d048b540e51c463d0cfcec5cfccfade",  # stepwise
}
# How many options each method had in 0.1.0. A later one is no part of a procedure while at its default.
FIRST_OPTIONS = {"ols": 0, "oracle": 0, "ridge": 2, "lasso": 2, "relaxed_lasso": 2, "sklearn": 2}
FIRST_OPTIONS |= {
    "elastic_net": 3,
    "best_subset": 3,
    "backward": 3,
    "forward": 3,
    "nng": 5,
    "adaptive_lasso": 5,
}
