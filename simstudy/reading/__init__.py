"""Reading users' data.

`formats` turns a file into one of the `tables`. `model_frame` picks and codes its `columns`. Then `outcome`
or `survival_outcome` codes the outcome. `datasets/load.py` takes these steps in turn.
"""
