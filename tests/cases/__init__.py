"""The reference cases: a diagram in each NAME.yaml, and its true signals in NAME.csv.

The values are made here without imcblocks. From the folder tests/:

    python -m cases                  solve each case, and compare with its file
    python -m cases --write stiff    solve one, and write its file

| File          | Its job                                                              |
| ------------- | -------------------------------------------------------------------- |
| equations     | Each case, written out as its equations                              |
| multivariable | The same, for the cases with vectors                                 |
| solver        | SciPy's integrators, with the method of steps and located switching  |
"""
