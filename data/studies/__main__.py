"""Run one study, or a small version of them all. book/studies.md lists them."""

from common.command import main

raise SystemExit(main())
