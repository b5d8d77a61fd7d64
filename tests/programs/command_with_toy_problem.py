"""The command line, once the toy problem has been added."""

import sys

import toy_problem  # noqa: F401

from parallel_splp.__main__ import main

sys.exit(main())
