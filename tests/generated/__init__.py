"""Generated models, solved by the package and by an independent reference, and compared.

From the folder `tests`, `python -m generated 17` shows structure 17 and its differences, and
`python -m generated 0 400 --log run.log` checks structures 0 to 399.
"""
