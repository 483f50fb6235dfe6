"""The files of trained policies, and the models that play their weights without torch.

`policy.py` reads a file, and names the model for each kind of file. Stored weights depend on every
number in the models, so what a model computes must never change.
"""
