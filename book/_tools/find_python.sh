#!/bin/sh
# Print the name of a Python that requirements.lock installs on: the one given, or else the first that is found.
[ $# -gt 0 ] || set -- python3 python3.14 python3.13 python3.12 python3.11 python
for name in "$@"; do
    if "$name" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))' >/dev/null 2>&1; then
        echo "$name"
        exit 0
    fi
done
found=$("$1" --version 2>/dev/null) || found="no $1"
echo "The book needs Python 3.11 to 3.14, and found ${found:-an older one}: install one (as with 'uv python install 3.13'), or name it with 'make PYTHON=path/to/python'." >&2
exit 1
