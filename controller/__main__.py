"""``python -m controller``, for where the ``perturblab`` command is not on the path."""

from controller.cli import main

if __name__ == "__main__":
    main()
