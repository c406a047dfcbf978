"""`python -m dedl` is the `dedl` command."""

from dedl.cli import main

raise SystemExit(main())
