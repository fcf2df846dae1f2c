"""``python -m controller``: the same as ``python -m perturblab``."""

import runpy

if __name__ == "__main__":
    runpy.run_module("perturblab", run_name="__main__")
